import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0002_more_markets_and_records"),
    ]

    operations = [
        migrations.CreateModel(
            name="Issue",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("confirmation", "Trade confirmation"),
                            ("balance", "Balance report"),
                            ("call", "Call notice"),
                            ("liquidation", "Liquidation notice"),
                            ("yearly", "Yearly profit statement"),
                        ]
                    ),
                ),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                (
                    "corrections_through",
                    models.BigIntegerField(help_text="The id of the last correction that they take in."),
                ),
                ("on_request", models.BooleanField(help_text="Only to those who asked.")),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("kind", "first_day", "last_day"), name="one_issue")],
            },
        ),
        migrations.CreateModel(
            name="Document",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("confirmation", "Trade confirmation"),
                            ("balance", "Balance report"),
                            ("call", "Call notice"),
                            ("liquidation", "Liquidation notice"),
                            ("yearly", "Yearly profit statement"),
                        ]
                    ),
                ),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                ("version", models.IntegerField()),
                ("issued_at", models.DateTimeField()),
                (
                    "digest",
                    models.CharField(help_text="Of its figures, to tell whether a correction has changed them."),
                ),
                ("pdf", models.BinaryField()),
                ("csv", models.BinaryField()),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["last_day", "kind"], name="documents_of_day")],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("account", "kind", "first_day", "last_day", "version"), name="one_document"
                    )
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="document",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="d92213864bdd96fd88492e2575d3b67834cb2ff3",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE",
                    pgid="pgtrigger_append_only_9e7fb",
                    table="statements_document",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="document",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF OLD.issued_at < now() - interval '5 years' THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="520a475711a6bb5a58b03f0734ed3311335d480f",
                    operation="DELETE",
                    pgid="pgtrigger_kept_2755c",
                    table="statements_document",
                    when="BEFORE",
                ),
            ),
        ),
    ]
