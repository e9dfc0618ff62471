import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("settlement", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Jump",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("kind", models.CharField(choices=[("price", "Settlement price"), ("sq", "SQ value")])),
                ("subject", models.CharField()),
                ("before", models.DecimalField(decimal_places=6, max_digits=14)),
                ("value", models.DecimalField(decimal_places=6, max_digits=14)),
                ("approved_by", models.CharField(blank=True)),
                ("approved_at", models.DateTimeField(null=True)),
            ],
            options={
                "verbose_name": "held price",
            },
        ),
        migrations.AlterField(
            model_name="receivedfile",
            name="kind",
            field=models.CharField(
                blank=True,
                choices=[
                    ("house", "House rules"),
                    ("accounts", "Accounts"),
                    ("index", "Index history"),
                    ("prices", "Prices"),
                    ("tfx-prices", "TFX price history"),
                    ("tfx-volatility", "TFX volatilities"),
                    ("tona", "TONA fixings"),
                    ("risk", "Risk file"),
                    ("sq", "SQ"),
                    ("opening-prices", "Opening prices"),
                    ("quotes", "Quotes"),
                    ("strategy-quotes", "Strategy quotes"),
                    ("bank", "Bank file"),
                    ("cash", "Cash movements"),
                    ("executions", "Executions"),
                    ("assignments", "Assignment notice"),
                ],
            ),
        ),
        migrations.AlterField(
            model_name="step",
            name="name",
            field=models.CharField(
                choices=[
                    ("warnings", "SQ warnings"),
                    ("liquidation", "Liquidation"),
                    ("sq", "SQ"),
                    ("dormancy", "Dormancy"),
                    ("deadline", "Deadline"),
                    ("declarations", "TFX declarations"),
                    ("exercise", "TFX exercise"),
                    ("last_declarations", "TFX last-day declarations"),
                    ("expiry", "TFX expiry"),
                    ("close", "Close"),
                ]
            ),
        ),
        migrations.CreateModel(
            name="Alert",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                (
                    "step",
                    models.CharField(
                        choices=[
                            ("warnings", "SQ warnings"),
                            ("liquidation", "Liquidation"),
                            ("sq", "SQ"),
                            ("dormancy", "Dormancy"),
                            ("deadline", "Deadline"),
                            ("declarations", "TFX declarations"),
                            ("exercise", "TFX exercise"),
                            ("last_declarations", "TFX last-day declarations"),
                            ("expiry", "TFX expiry"),
                            ("close", "Close"),
                        ]
                    ),
                ),
                ("at", models.DateTimeField()),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("day", "step"), name="one_alert")],
            },
        ),
        migrations.CreateModel(
            name="Break",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("long", "Long"),
                            ("short", "Short"),
                            ("cash", "The day's cash"),
                            ("bank", "Bank balance"),
                        ]
                    ),
                ),
                ("subject", models.CharField(blank=True)),
                ("ours", models.BigIntegerField()),
                ("theirs", models.BigIntegerField()),
                ("found_at", models.DateTimeField()),
                ("owner", models.CharField(blank=True)),
                ("resolution", models.TextField(blank=True)),
                ("resolved_by", models.CharField(blank=True)),
                ("resolved_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("day", "kind", "subject", "ours", "theirs"), name="one_break")
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="break",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF false THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="68dc8de3d2d3e025cce29818fdb1053f1f5dce1a",
                    operation="DELETE",
                    pgid="pgtrigger_kept_3ce7f",
                    table="settlement_break",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="jump",
            constraint=models.UniqueConstraint(fields=("day", "kind", "subject", "before", "value"), name="one_jump"),
        ),
    ]
