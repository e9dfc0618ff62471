import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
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
            name="IndexClose",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("close", models.DecimalField(decimal_places=6, max_digits=14)),
            ],
        ),
        migrations.CreateModel(
            name="OpeningPrice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
            ],
        ),
        migrations.CreateModel(
            name="PriceFile",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("name", models.CharField()),
                ("index", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                (
                    "last_contracts",
                    models.JSONField(help_text="Its last contracts that live on: the next file must reach them."),
                ),
            ],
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
            ],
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
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="contract",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF false THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="78d5c3ecdd5c7c4c381b29269f974f580ab792e8",
                    operation="DELETE",
                    pgid="pgtrigger_kept_bd1ae",
                    table="market_contract",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="openingprice",
            name="contract",
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"),
        ),
        migrations.AddField(
            model_name="quote",
            name="contract",
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"),
        ),
        migrations.AddField(
            model_name="settlementprice",
            name="contract",
            field=models.ForeignKey(
                db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
            ),
        ),
        migrations.AddConstraint(
            model_name="sqvalue",
            constraint=models.UniqueConstraint(fields=("day", "underlying"), name="one_sq_value"),
        ),
        migrations.AddConstraint(
            model_name="openingprice",
            constraint=models.UniqueConstraint(fields=("day", "contract"), name="one_opening_price"),
        ),
        migrations.AddIndex(
            model_name="quote",
            index=models.Index(fields=["contract", "at"], name="quotes_of_contract"),
        ),
        migrations.AddIndex(
            model_name="quote",
            index=models.Index(condition=models.Q(("left", None)), fields=["at"], name="quotes_to_come"),
        ),
        migrations.AddConstraint(
            model_name="settlementprice",
            constraint=models.UniqueConstraint(fields=("day", "contract"), name="one_settlement_price"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="settlementprice",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.contract_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM market_contract WHERE market_contract.id = added.contract_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.contract_id refers to nothing'; END IF; RETURN NULL;",
                    hash="ee86e88519d946362db7d7d8d0dacb74da9137c0",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_fd844",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="market_settlementprice",
                    when="AFTER",
                ),
            ),
        ),
    ]
