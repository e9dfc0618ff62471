import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="AuditEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID"),
                ),
                ("at", models.DateTimeField()),
                ("actor", models.CharField()),
                ("action", models.CharField()),
                ("subject", models.CharField()),
                ("detail", models.TextField(blank=True)),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditevent",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="2e4519f3641049811c6242eb579eb69bf255df6e",
                    level="STATEMENT",
                    operation="UPDATE OR DELETE OR TRUNCATE",
                    pgid="pgtrigger_append_only_48bf9",
                    table="oversight_auditevent",
                    when="BEFORE",
                ),
            ),
        ),
    ]
