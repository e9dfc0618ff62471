import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("market", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Execution",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "origin",
                    models.CharField(
                        choices=[("file", "File"), ("venue", "Venue"), ("customer", "Customer"), ("kakeme", "Kakeme")]
                    ),
                ),
                ("reference", models.CharField(db_collation="C")),
                ("at", models.DateTimeField()),
                ("trading_day", models.DateField(db_index=True)),
                ("file", models.CharField(blank=True)),
                ("line", models.IntegerField(null=True)),
                (
                    "batch",
                    models.BigIntegerField(help_text="Rises with each booking. Empty until this is booked.", null=True),
                ),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("effect", models.CharField(choices=[("open", "Open"), ("close", "Close")])),
                ("quantity", models.IntegerField()),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
                (
                    "reason",
                    models.CharField(
                        choices=[
                            ("trade", "Trade"),
                            ("forced", "Forced close"),
                            ("sq", "SQ"),
                            ("exercise", "Exercise"),
                            ("assignment", "Assignment"),
                            ("lapse", "Lapse"),
                        ]
                    ),
                ),
                ("simulated", models.BooleanField(default=False, help_text="Filled by the paper venue.")),
                (
                    "lots",
                    models.JSONField(help_text="[lot, quantity] pairs to close ahead of the oldest lots.", null=True),
                ),
                ("order_id", models.BigIntegerField(null=True)),
                ("amount", models.BigIntegerField(help_text="To the customer, before the fee.", null=True)),
                ("fee", models.BigIntegerField(null=True)),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
                    ),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="market.contract",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="CashMovement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "origin",
                    models.CharField(
                        choices=[("file", "File"), ("venue", "Venue"), ("customer", "Customer"), ("kakeme", "Kakeme")]
                    ),
                ),
                ("reference", models.CharField(db_collation="C")),
                ("at", models.DateTimeField()),
                ("trading_day", models.DateField(db_index=True)),
                ("file", models.CharField(blank=True)),
                ("line", models.IntegerField(null=True)),
                (
                    "batch",
                    models.BigIntegerField(help_text="Rises with each booking. Empty until this is booked.", null=True),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("deposit", "Deposit"),
                            ("withdrawal", "Withdrawal"),
                            ("transfer_in", "Transfer in"),
                            ("transfer_out", "Transfer out"),
                            ("mrf_redemption", "MRF redemption"),
                            ("securities_sale", "Securities sale"),
                            ("recovery", "Recovery"),
                        ]
                    ),
                ),
                ("amount", models.BigIntegerField()),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Lot",
            fields=[
                (
                    "execution",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="ledger.execution",
                    ),
                ),
                ("direction", models.CharField(choices=[("long", "Long"), ("short", "Short")])),
                ("opened_at", models.DateTimeField()),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
                ("remaining", models.IntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="Entry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("deposit", "Deposit"),
                            ("withdrawal", "Withdrawal"),
                            ("transfer_in", "Transfer in"),
                            ("transfer_out", "Transfer out"),
                            ("mrf_redemption", "MRF redemption"),
                            ("securities_sale", "Securities sale"),
                            ("recovery", "Recovery"),
                            ("sweep", "Sweep"),
                            ("advance", "Advance"),
                            ("repayment", "Repayment"),
                            ("proceeds", "Proceeds"),
                            ("adjustment", "Manual entry"),
                            ("fee", "Fee"),
                        ]
                    ),
                ),
                (
                    "debit",
                    models.CharField(
                        choices=[
                            ("general", "General account"),
                            ("futures", "Futures account"),
                            ("advance", "Advance"),
                            ("bank", "Bank"),
                            ("clearing", "Clearing house"),
                            ("fees", "Fees"),
                        ]
                    ),
                ),
                (
                    "credit",
                    models.CharField(
                        choices=[
                            ("general", "General account"),
                            ("futures", "Futures account"),
                            ("advance", "Advance"),
                            ("bank", "Bank"),
                            ("clearing", "Clearing house"),
                            ("fees", "Fees"),
                        ]
                    ),
                ),
                ("amount", models.BigIntegerField()),
                ("at", models.DateTimeField()),
                ("trading_day", models.DateField()),
                ("value_date", models.DateField()),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="accounts.account",
                    ),
                ),
                (
                    "movement",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="ledger.cashmovement",
                    ),
                ),
                (
                    "execution",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="ledger.execution",
                    ),
                ),
            ],
            options={
                "verbose_name": "journal entry",
                "verbose_name_plural": "journal",
            },
        ),
        migrations.CreateModel(
            name="LotClosing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("quantity", models.IntegerField()),
                (
                    "execution",
                    models.ForeignKey(
                        db_constraint=False, on_delete=django.db.models.deletion.PROTECT, to="ledger.execution"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Withdrawal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField()),
                ("asset", models.CharField(choices=[("cash", "Cash"), ("securities", "Securities")])),
                ("amount", models.BigIntegerField(help_text="Yen, or a number of shares.")),
                ("security", models.CharField(blank=True)),
                ("requested_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("pending", "Not yet paid"), ("paid", "Paid"), ("cancelled", "Cancelled")],
                        default="pending",
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="cashmovement",
            index=models.Index(condition=models.Q(("batch", None)), fields=["at"], name="cashmovement_unbooked"),
        ),
        migrations.AddConstraint(
            model_name="cashmovement",
            constraint=models.UniqueConstraint(fields=("reference", "origin"), name="cashmovement_once"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="cashmovement",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.account_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM accounts_account WHERE accounts_account.id = added.account_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.account_id refers to nothing'; END IF; RETURN NULL;",
                    hash="aae4399122ef7ac97f5e0385aba6c94f5d75be1e",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_f9bf3",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="ledger_cashmovement",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="cashmovement",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF OLD.batch IS NULL THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="2bf4c30b633693a8e2eb720ae807cb46c02110e2",
                    operation="DELETE",
                    pgid="pgtrigger_kept_d8edc",
                    table="ledger_cashmovement",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="lotclosing",
            name="lot",
            field=models.ForeignKey(
                db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, to="ledger.lot"
            ),
        ),
        migrations.AddField(
            model_name="lot",
            name="account",
            field=models.ForeignKey(
                db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
            ),
        ),
        migrations.AddField(
            model_name="lot",
            name="contract",
            field=models.ForeignKey(
                db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
            ),
        ),
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(condition=models.Q(("batch", None)), fields=["at"], name="execution_unbooked"),
        ),
        migrations.AddConstraint(
            model_name="execution",
            constraint=models.UniqueConstraint(fields=("reference", "origin"), name="execution_once"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="execution",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.account_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM accounts_account WHERE accounts_account.id = added.account_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.account_id refers to nothing'; END IF; IF EXISTS (\n            SELECT FROM added WHERE added.contract_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM market_contract WHERE market_contract.id = added.contract_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.contract_id refers to nothing'; END IF; RETURN NULL;",
                    hash="079324484197c7ec2b8cf204733819a157e515ac",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_4abad",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="ledger_execution",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="execution",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF OLD.batch IS NULL THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="8edc0d65343249dc49ef0cd8eafab6c12b9ddf75",
                    operation="DELETE",
                    pgid="pgtrigger_kept_0fdf9",
                    table="ledger_execution",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["account", "trading_day"], name="entries_of_account"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["trading_day", "account"], name="entries_of_day"),
        ),
        migrations.AddConstraint(
            model_name="entry",
            constraint=models.CheckConstraint(condition=models.Q(("amount__gt", 0)), name="entry_amount_positive"),
        ),
        migrations.AddConstraint(
            model_name="entry",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("credit__in", ["general", "futures", "advance", "bank", "clearing", "fees"]),
                    ("debit__in", ["general", "futures", "advance", "bank", "clearing", "fees"]),
                    models.Q(("debit", models.F("credit")), _negated=True),
                ),
                name="entry_between_two_books",
            ),
        ),
        migrations.AddConstraint(
            model_name="entry",
            constraint=models.CheckConstraint(
                condition=models.Q(("value_date__gte", models.F("trading_day"))), name="entry_value_date"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="entry",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="87bc2a3e2f5b6d9d63624c2653c78834d655a811",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_af900",
                    table="ledger_entry",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="entry",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.account_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM accounts_account WHERE accounts_account.id = added.account_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.account_id refers to nothing'; END IF; IF EXISTS (\n            SELECT FROM added WHERE added.execution_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM ledger_execution WHERE ledger_execution.id = added.execution_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.execution_id refers to nothing'; END IF; IF EXISTS (\n            SELECT FROM added WHERE added.movement_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM ledger_cashmovement WHERE ledger_cashmovement.id = added.movement_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.movement_id refers to nothing'; END IF; RETURN NULL;",
                    hash="002108dae8b26846fdd75c28435fe7de78c8857c",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_8031e",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="ledger_entry",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="withdrawal",
            constraint=models.UniqueConstraint(fields=("account", "reference"), name="one_withdrawal"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lotclosing",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="7c426c267ac8dc3e2b7ac12680e71bea7dc57cb7",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_4c220",
                    table="ledger_lotclosing",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lotclosing",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.execution_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM ledger_execution WHERE ledger_execution.id = added.execution_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.execution_id refers to nothing'; END IF; IF EXISTS (\n            SELECT FROM added WHERE added.lot_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM ledger_lot WHERE ledger_lot.execution_id = added.lot_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.lot_id refers to nothing'; END IF; RETURN NULL;",
                    hash="228382b9cfbeef2e4f2270bebe2e31a058672f9f",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_5fd01",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="ledger_lotclosing",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="lot",
            index=models.Index(
                condition=models.Q(("remaining__gt", 0)),
                fields=["account"],
                include=("contract", "direction", "remaining", "price"),
                name="open_lots",
            ),
        ),
        migrations.AddConstraint(
            model_name="lot",
            constraint=models.CheckConstraint(condition=models.Q(("remaining__gte", 0)), name="lot_never_below_zero"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lot",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.execution_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM ledger_execution WHERE ledger_execution.id = added.execution_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.execution_id refers to nothing'; END IF; RETURN NULL;",
                    hash="8e0fc05884f195eb760cca116d55a3696a4b802f",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_ff62a",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="ledger_lot",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lot",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF false THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="ba3abc15d8ec394d9382a8a2f25001a9c54c9638",
                    operation="DELETE",
                    pgid="pgtrigger_kept_63e94",
                    table="ledger_lot",
                    when="BEFORE",
                ),
            ),
        ),
    ]
