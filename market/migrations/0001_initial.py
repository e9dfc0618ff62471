import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="CalendarOverride",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(unique=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("business", "Business"), ("holiday_trading", "Holiday trading"), ("closed", "Closed")]
                    ),
                ),
                ("reason", models.CharField()),
            ],
        ),
        migrations.CreateModel(
            name="Contract",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(db_collation="C", unique=True)),
                ("product", models.CharField()),
                ("kind", models.CharField(choices=[("FUT", "Future"), ("PUT", "Put"), ("CAL", "Call")])),
                ("last_trading_day", models.DateField(db_index=True)),
                ("period", models.CharField(help_text="限月")),
                ("strike", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Halt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("underlying", models.CharField()),
                (
                    "futures_month",
                    models.CharField(
                        blank=True, help_text="YYYYMM, with the options that belong to it. Blank for all."
                    ),
                ),
                ("trading_day", models.DateField(db_index=True)),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField()),
                ("direction", models.IntegerField(choices=[(0, "None"), (1, "Up"), (-1, "Down")], default=0)),
                ("level", models.IntegerField(choices=[(0, "None"), (1, "First"), (2, "Second")], default=0)),
                ("reason", models.CharField()),
            ],
        ),
        migrations.CreateModel(
            name="PriceFile",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("name", models.CharField()),
                (
                    "last_contracts",
                    models.JSONField(help_text="Its last contracts that live on: the next file must reach them."),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SqValue",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("underlying", models.CharField()),
                ("value", models.DecimalField(decimal_places=6, max_digits=14)),
            ],
            options={
                "verbose_name": "SQ value",
                "constraints": [models.UniqueConstraint(fields=("day", "underlying"), name="one_sq_value")],
            },
        ),
        migrations.CreateModel(
            name="OpeningPrice",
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
            options={
                "constraints": [models.UniqueConstraint(fields=("day", "contract"), name="one_opening_price")],
            },
        ),
        migrations.CreateModel(
            name="Quote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(unique=True)),
                ("at", models.DateTimeField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("bid", "Bid"),
                            ("ask", "Ask"),
                            ("trade", "Trade"),
                            ("open", "Opening auction"),
                            ("close", "Closing auction"),
                        ]
                    ),
                ),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
                ("quantity", models.IntegerField()),
                (
                    "left",
                    models.IntegerField(
                        help_text="What paper orders have not taken. Empty until its time comes.", null=True
                    ),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["contract", "at"], name="quotes_of_contract"),
                    models.Index(condition=models.Q(("left", None)), fields=["at"], name="quotes_to_come"),
                ],
            },
        ),
        migrations.CreateModel(
            name="SettlementPrice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("code", models.CharField(help_text="銘柄コード")),
                ("price", models.DecimalField(decimal_places=6, help_text="清算価格", max_digits=14)),
                ("theoretical_price", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("underlying_price", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("volatility", models.DecimalField(decimal_places=6, help_text="Percent", max_digits=14, null=True)),
                ("rate", models.DecimalField(decimal_places=6, help_text="Percent", max_digits=14, null=True)),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("day", "contract"), name="one_settlement_price")],
            },
        ),
    ]
