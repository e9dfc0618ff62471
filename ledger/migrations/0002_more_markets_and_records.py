import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_more_markets_and_records"),
        ("ledger", "0001_initial"),
        ("market", "0002_more_markets_and_records"),
    ]

    operations = [
        migrations.CreateModel(
            name="AssignmentNotice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("business", models.CharField(choices=[("customer", "Customer business"), ("own", "The firm's own")])),
                ("quantity", models.IntegerField()),
                ("shared_at", models.DateTimeField(null=True)),
                ("method", models.CharField(blank=True)),
                ("seed", models.CharField(blank=True)),
                (
                    "lots",
                    models.JSONField(
                        default=list, help_text="Every short lot: account, execution, lots held, lots assigned."
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Correction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("cancel", "Execution cancelled"),
                            ("amend", "Execution amended"),
                            ("price", "Settlement price replaced"),
                            ("sq", "SQ value replaced"),
                            ("give_up", "Given up"),
                        ]
                    ),
                ),
                ("day", models.DateField(help_text="The first trading day that it reaches.")),
                ("summary", models.TextField(help_text="What it was before, and after.")),
                ("reason", models.TextField(blank=True)),
                ("at", models.DateTimeField()),
                ("made_by", models.CharField()),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="entry",
            name="entry_between_two_books",
        ),
        migrations.AddField(
            model_name="execution",
            name="original_id",
            field=models.BigIntegerField(help_text="The first of the executions that it replaces.", null=True),
        ),
        migrations.AddField(
            model_name="withdrawal",
            name="approved_for",
            field=models.CharField(blank=True, help_text="The payout bank, once it is approved for a payment file."),
        ),
        migrations.AlterField(
            model_name="cashmovement",
            name="kind",
            field=models.CharField(
                choices=[
                    ("deposit", "Deposit"),
                    ("withdrawal", "Withdrawal"),
                    ("transfer_in", "Transfer in"),
                    ("transfer_out", "Transfer out"),
                    ("mrf_redemption", "MRF redemption"),
                    ("securities_sale", "Securities sale"),
                    ("recovery", "Recovery"),
                    ("deposit_cancelled", "Deposit cancelled"),
                ]
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="account",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="accounts.account",
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="credit",
            field=models.CharField(
                choices=[
                    ("general", "General account"),
                    ("futures", "Futures account"),
                    ("advance", "Advance"),
                    ("bank", "Bank"),
                    ("clearing", "Clearing house"),
                    ("fees", "Fees"),
                    ("exchange_fees", "Exchange fees"),
                    ("suspense", "Suspense"),
                    ("interest", "Late interest"),
                    ("bad_debts", "Bad debts"),
                ]
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="debit",
            field=models.CharField(
                choices=[
                    ("general", "General account"),
                    ("futures", "Futures account"),
                    ("advance", "Advance"),
                    ("bank", "Bank"),
                    ("clearing", "Clearing house"),
                    ("fees", "Fees"),
                    ("exchange_fees", "Exchange fees"),
                    ("suspense", "Suspense"),
                    ("interest", "Late interest"),
                    ("bad_debts", "Bad debts"),
                ]
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="kind",
            field=models.CharField(
                choices=[
                    ("deposit", "Deposit"),
                    ("withdrawal", "Withdrawal"),
                    ("transfer_in", "Transfer in"),
                    ("transfer_out", "Transfer out"),
                    ("mrf_redemption", "MRF redemption"),
                    ("securities_sale", "Securities sale"),
                    ("recovery", "Recovery"),
                    ("deposit_cancelled", "Deposit cancelled"),
                    ("sweep", "Sweep"),
                    ("advance", "Advance"),
                    ("repayment", "Repayment"),
                    ("proceeds", "Proceeds"),
                    ("adjustment", "Manual entry"),
                    ("fee", "Fee"),
                    ("exchange_fee", "Exchange fee"),
                    ("suspense", "Suspense"),
                    ("interest", "Late interest"),
                    ("write_off", "Write-off"),
                    ("moved_in", "Brought forward"),
                ]
            ),
        ),
        migrations.AlterField(
            model_name="execution",
            name="reason",
            field=models.CharField(
                choices=[
                    ("trade", "Trade"),
                    ("forced", "Forced close"),
                    ("sq", "SQ"),
                    ("exercise", "Exercise"),
                    ("assignment", "Assignment"),
                    ("lapse", "Lapse"),
                    ("moved_in", "Brought forward"),
                ]
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="cashmovement",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="77c7640e751cf7df58d67d5d62f6f0c22bd276be",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_3df81",
                    table="ledger_cashmovement",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="execution",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="dd803b32cd7a4ed3a16a050e9ffcd702e474310e",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_66d33",
                    table="ledger_execution",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lot",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="03c32a0e46b222a42ab8b1246c05b5387eb9a16e",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_10256",
                    table="ledger_lot",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="assignmentnotice",
            name="contract",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="market.contract"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="correction",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="6fccf56d26b259238d9bbf530715d69dc368b14e",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_e55db",
                    table="ledger_correction",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="entry",
            name="correction",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="ledger.correction",
            ),
        ),
        migrations.AddField(
            model_name="execution",
            name="made_by",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="ledger.correction",
            ),
        ),
        migrations.AddField(
            model_name="execution",
            name="voided_by",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="ledger.correction",
            ),
        ),
        migrations.AddConstraint(
            model_name="entry",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    (
                        "credit__in",
                        [
                            "general",
                            "futures",
                            "advance",
                            "bank",
                            "clearing",
                            "fees",
                            "exchange_fees",
                            "suspense",
                            "interest",
                            "bad_debts",
                        ],
                    ),
                    (
                        "debit__in",
                        [
                            "general",
                            "futures",
                            "advance",
                            "bank",
                            "clearing",
                            "fees",
                            "exchange_fees",
                            "suspense",
                            "interest",
                            "bad_debts",
                        ],
                    ),
                    models.Q(("debit", models.F("credit")), _negated=True),
                ),
                name="entry_between_two_books",
            ),
        ),
        migrations.AddIndex(
            model_name="assignmentnotice",
            index=models.Index(condition=models.Q(("shared_at", None)), fields=["day"], name="notices_to_share"),
        ),
        migrations.AddConstraint(
            model_name="assignmentnotice",
            constraint=models.UniqueConstraint(fields=("day", "contract", "business"), name="one_assignment_notice"),
        ),
    ]
