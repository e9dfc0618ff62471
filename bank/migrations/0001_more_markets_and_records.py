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
            name="PaymentFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("pay_on", models.DateField()),
                ("made_at", models.DateTimeField()),
                ("trading_day", models.DateField()),
                ("count", models.IntegerField()),
                ("total", models.BigIntegerField()),
                ("withdrawals", models.JSONField()),
                ("content", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("bank_account", models.CharField()),
                ("booked_on", models.DateField(db_index=True, help_text="勘定日")),
                ("reference", models.CharField(blank=True)),
                ("amount", models.BigIntegerField(help_text="Negative for a cancellation.")),
                ("remitter_code", models.CharField(blank=True)),
                ("remitter_name", models.CharField(blank=True)),
                (
                    "in_notice",
                    models.CharField(blank=True, help_text="What tells it from the other records of transfer notices."),
                ),
                ("in_statement", models.CharField(blank=True)),
                ("digests", models.JSONField(default=list, help_text="Of the files that it has been in.")),
                ("file", models.CharField()),
                ("read_at", models.DateTimeField()),
                ("trading_day", models.DateField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("booked", "Booked"),
                            ("suspense", "In suspense"),
                            ("unmatched", "Cancels nothing known"),
                            ("dismissed", "Dismissed"),
                        ]
                    ),
                ),
                (
                    "doubt",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("unknown", "No account has this remitter code."),
                            ("shared", "Several accounts have this remitter code."),
                            ("cheque", "It includes a cheque that may not have cleared."),
                            ("not_a_transfer", "It is not a transfer."),
                            ("repeat", "It has no reference, and looks like one in an earlier file."),
                            ("spent", "The general account no longer holds what was credited."),
                        ],
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="BankBalance",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("bank_account", models.CharField()),
                ("day", models.DateField()),
                ("balance", models.BigIntegerField()),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("day", "bank_account"), name="one_bank_balance")],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="paymentfile",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="fb6b0f81360facde2e28115f72902e2dbba8b27b",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_a672b",
                    table="bank_paymentfile",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="receipt",
            name="account",
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="receipt",
            name="cancels",
            field=models.OneToOneField(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="cancellation", to="bank.receipt"
            ),
        ),
        migrations.AddConstraint(
            model_name="receipt",
            constraint=models.UniqueConstraint(
                condition=models.Q(("in_notice", ""), _negated=True), fields=("in_notice",), name="once_in_notice"
            ),
        ),
        migrations.AddConstraint(
            model_name="receipt",
            constraint=models.UniqueConstraint(
                condition=models.Q(("in_statement", ""), _negated=True),
                fields=("in_statement",),
                name="once_in_statement",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="receipt",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF false THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="35f8dedbd7b814b81645732421200540c63251bf",
                    operation="DELETE",
                    pgid="pgtrigger_kept_a61b8",
                    table="bank_receipt",
                    when="BEFORE",
                ),
            ),
        ),
    ]
