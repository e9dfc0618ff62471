import django.contrib.postgres.fields
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models

import accounts.search


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Account",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.CharField(db_collation="C", unique=True)),
                ("name", models.CharField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("prospect", "Prospect"),
                            ("general", "General account only"),
                            ("open", "Futures account open"),
                            ("closed", "Futures account closed"),
                        ],
                        default="open",
                    ),
                ),
                ("since", models.DateTimeField(help_text="When it took its status.")),
                (
                    "course",
                    models.CharField(
                        choices=[("standard", "Standard course"), ("active", "Active course")],
                        help_text="Course changes take over from it.",
                        verbose_name="first course",
                    ),
                ),
                (
                    "mrf_balance",
                    models.BigIntegerField(
                        help_text="Empty if it has no MRF account.", null=True, verbose_name="MRF balance"
                    ),
                ),
                ("kana", models.CharField(blank=True)),
                ("email", models.CharField(blank=True)),
                ("address", models.CharField(blank=True)),
                ("remitter_code", models.CharField(blank=True)),
                ("payout_bank", models.CharField(blank=True)),
                (
                    "search_text",
                    models.GeneratedField(
                        db_persist=True,
                        expression=accounts.search.Searchable("number", "name", "kana"),
                        output_field=models.TextField(),
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Agreement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("document", models.CharField()),
                ("version", models.CharField()),
                ("agreed_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("digest", models.CharField(unique=True)),
                (
                    "scopes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("read", "Read the account"),
                                ("trade", "Place, amend and cancel orders"),
                                ("manage", "Transfer, apply and change course"),
                                ("withdraw", "Withdraw and change the payout bank (lasts 15 minutes)"),
                                ("imports", "Import files"),
                                ("reports", "Read reports"),
                                ("gateway", "Collect orders and report fills"),
                            ]
                        ),
                        size=None,
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("expires_at", models.DateTimeField(null=True)),
                ("revoked_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Application",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("applied_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Under review"),
                            ("interview", "Interview"),
                            ("approved", "Approved"),
                            ("declined", "Declined"),
                        ],
                        default="pending",
                    ),
                ),
                ("decided_at", models.DateTimeField(null=True)),
                ("decided_by", models.CharField(blank=True)),
                ("reason", models.TextField(blank=True)),
                ("birth_date", models.DateField()),
                ("email", models.EmailField(max_length=254)),
                ("phone", models.CharField(blank=True, max_length=20)),
                ("financial_assets", models.BigIntegerField()),
                ("stock_months", models.IntegerField(help_text="Experience of investing in shares.")),
                ("understands_securities", models.BooleanField()),
                ("trades_online", models.BooleanField()),
                ("email_is_own", models.BooleanField()),
                ("always_reachable", models.BooleanField()),
                (
                    "unmet_criteria",
                    django.contrib.postgres.fields.ArrayField(base_field=models.CharField(), default=list, size=None),
                ),
                ("interview_notes", models.TextField(blank=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="CourseChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("applied_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Under review"),
                            ("interview", "Interview"),
                            ("approved", "Approved"),
                            ("declined", "Declined"),
                        ],
                        default="pending",
                    ),
                ),
                ("decided_at", models.DateTimeField(null=True)),
                ("decided_by", models.CharField(blank=True)),
                ("reason", models.TextField(blank=True)),
                ("course", models.CharField(choices=[("standard", "Standard course"), ("active", "Active course")])),
                (
                    "effective_from",
                    models.DateField(help_text="A trading day. Empty unless it is approved.", null=True),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="CustomerLogin",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
            ],
        ),
        migrations.CreateModel(
            name="HouseChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("effective_from", models.DateField(help_text="0001-01-01 for a file that applies from the start.")),
                ("text", models.TextField()),
                ("file", models.CharField()),
                ("imported_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Restriction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("closing_only", "Closing only"),
                            ("narrower_limits", "Narrower limits"),
                            ("earlier_deadline", "Earlier deadline"),
                            ("order_multiplier", "Order multiplier"),
                            ("maintenance_multiplier", "Maintenance multiplier"),
                            ("prepayment", "Prepayment"),
                            ("largest_order", "Largest order"),
                            ("position_limit", "Position limit"),
                            ("no_evening_orders", "No evening orders"),
                        ],
                        default="closing_only",
                    ),
                ),
                ("imposed_by", models.CharField(choices=[("firm", "Firm"), ("exchange", "Exchange")], default="firm")),
                ("products", models.CharField(blank=True, help_text="FUT, OPT or a product's key. Blank for all.")),
                (
                    "value",
                    models.DecimalField(
                        blank=True,
                        decimal_places=6,
                        help_text="A width, a multiplier or a number of lots.",
                        max_digits=14,
                        null=True,
                    ),
                ),
                ("deadline", models.TimeField(blank=True, null=True)),
                ("since", models.DateTimeField()),
                ("until", models.DateTimeField(blank=True, null=True)),
                ("reason", models.CharField()),
                ("lifted_at", models.DateTimeField(blank=True, null=True)),
                ("lifted_because", models.CharField(blank=True)),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="account",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF false THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="3ba814c4c0c6709b88feb3b96738cc562bf4f44e",
                    operation="DELETE",
                    pgid="pgtrigger_kept_27eda",
                    table="accounts_account",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="apitoken",
            name="user",
            field=models.ForeignKey(
                help_text="Empty for a gateway.",
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="application",
            name="account",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="agreement",
            name="application",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="agreements", to="accounts.application"
            ),
        ),
        migrations.AddField(
            model_name="coursechange",
            name="account",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="customerlogin",
            name="account",
            field=models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="customerlogin",
            name="user",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="customer", to=settings.AUTH_USER_MODEL
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="housechange",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="e6f84f4408009bbe0003492657b227d85e632a8e",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_2e8a2",
                    table="accounts_housechange",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="restriction",
            name="account",
            field=models.ForeignKey(
                blank=True,
                help_text="Blank for everyone.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="accounts.account",
            ),
        ),
        migrations.AddConstraint(
            model_name="application",
            constraint=models.UniqueConstraint(
                condition=models.Q(("decided_at", None)), fields=("account",), name="one_undecided_application"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="agreement",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="bcdeb41870a9dd03b8923e7d4c4ea87a675bbe9d",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_3e22e",
                    table="accounts_agreement",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="coursechange",
            constraint=models.UniqueConstraint(
                condition=models.Q(("decided_at", None)), fields=("account",), name="one_undecided_coursechange"
            ),
        ),
    ]
