import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0002_more_markets_and_records"),
        ("ledger", "0002_more_markets_and_records"),
        ("market", "0002_more_markets_and_records"),
    ]

    operations = [
        migrations.CreateModel(
            name="Fixing",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("rate", models.DecimalField(decimal_places=6, max_digits=14)),
            ],
        ),
        migrations.CreateModel(
            name="Declaration",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(db_index=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("resale", "Resale"),
                            ("buy_back", "Buy-back"),
                            ("exercise", "Exercise"),
                            ("decline", "No exercise"),
                        ]
                    ),
                ),
                ("business", models.CharField(choices=[("customer", "Customer business"), ("own", "The firm's own")])),
                ("trade", models.CharField(blank=True, help_text="The execution's reference. Blank if it is in bulk.")),
                ("quantity", models.IntegerField()),
                ("declared_at", models.DateTimeField()),
                ("due_at", models.DateTimeField()),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="GiveUp",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(unique=True)),
                ("take_up", models.BooleanField()),
                ("counterparty", models.CharField()),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("effect", models.CharField(choices=[("open", "Open"), ("close", "Close")])),
                ("quantity", models.IntegerField()),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
                ("at", models.DateTimeField()),
                ("due_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("pending", "Awaiting an answer"), ("accepted", "Accepted"), ("refused", "Refused")],
                        default="pending",
                    ),
                ),
                ("decided_at", models.DateTimeField(null=True)),
                ("account", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account")),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
                    ),
                ),
                (
                    "execution",
                    models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, to="ledger.execution"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="OfficialClose",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Volatility",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("last_trading_day", models.DateField()),
                (
                    "strike",
                    models.DecimalField(
                        decimal_places=6, help_text="Empty for every strike.", max_digits=14, null=True
                    ),
                ),
                ("kind", models.CharField(blank=True, help_text="Blank for calls and puts.")),
                ("volatility", models.DecimalField(decimal_places=6, help_text="Percent", max_digits=14)),
                ("tibor", models.DecimalField(decimal_places=6, help_text="Percent", max_digits=14)),
            ],
            options={
                "indexes": [models.Index(fields=["day"], name="volatilities_of_day")],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="declaration",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="279d5f4e6bec5086ee97258f33e9b0925903ee27",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_57d41",
                    table="tfx_declaration",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="officialclose",
            constraint=models.UniqueConstraint(fields=("day", "contract"), name="one_official_close"),
        ),
    ]
