import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Account",
            fields=[
                (
                    "id",
                    models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID"),
                ),
                ("number", models.CharField(db_collation="C", unique=True)),
                ("name", models.CharField()),
                ("course", models.CharField(choices=[("standard", "Standard"), ("active", "Active")])),
                ("kana", models.CharField(blank=True)),
                ("email", models.CharField(blank=True)),
                ("address", models.CharField(blank=True)),
                ("remitter_code", models.CharField(blank=True)),
                ("payout_bank", models.CharField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="HouseChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID"),
                ),
                (
                    "effective_from",
                    models.DateField(help_text="0001-01-01 for a file that applies from the start."),
                ),
                ("text", models.TextField()),
                ("file", models.CharField()),
                ("imported_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Restriction",
            fields=[
                (
                    "id",
                    models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID"),
                ),
                ("since", models.DateTimeField()),
                ("reason", models.CharField()),
                ("lifted_at", models.DateTimeField(null=True)),
                ("lifted_because", models.CharField(blank=True)),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="housechange",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="446f42f9dea7518da0a694d66e60191013ebb96a",
                    level="STATEMENT",
                    operation="UPDATE OR DELETE OR TRUNCATE",
                    pgid="pgtrigger_append_only_2e8a2",
                    table="accounts_housechange",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="restriction",
            name="account",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
    ]
