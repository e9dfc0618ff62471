import django.db.models.deletion
import django.db.models.expressions
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Call",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("kind", models.CharField(choices=[("margin", "Margin call"), ("deficit", "Deficit")])),
                ("amount", models.BigIntegerField()),
                ("due_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Unpaid"),
                            ("met", "Met"),
                            ("missed", "Missed"),
                            ("swept", "Swept"),
                            ("advanced", "Advanced"),
                        ],
                        default="open",
                    ),
                ),
                ("swept", models.BigIntegerField(default=0)),
                ("advanced", models.BigIntegerField(default=0)),
                ("reminded", models.BooleanField(db_default=False)),
                ("account", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account")),
            ],
        ),
        migrations.CreateModel(
            name="PublishedDay",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(unique=True)),
                ("published_at", models.DateTimeField()),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("span_file", "SPAN, from the clearing house's file"),
                            ("price_file", "SPAN, from arrays built on JPX's price file"),
                            ("var_file", "VaR, from the clearing house's files"),
                            ("var_estimate", "VaR, the house's own estimate"),
                            ("none", "No positions were held"),
                        ]
                    ),
                ),
                ("accounts", models.IntegerField()),
                ("margin_calls", models.IntegerField()),
                ("deficits", models.IntegerField()),
                ("requirement", models.BigIntegerField()),
                (
                    "shortfall",
                    models.BigIntegerField(help_text="Yen at risk: what accounts lack of their requirements."),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Revaluation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("trading_day", models.DateField(db_index=True)),
                (
                    "index_move",
                    models.DecimalField(
                        decimal_places=6, help_text="Points since the last close, as the futures imply.", max_digits=14
                    ),
                ),
                ("trades", models.JSONField(help_text="Recent prices, by contract id.")),
                ("accounts", models.IntegerField()),
                (
                    "unvalued",
                    models.IntegerField(help_text="Accounts that hold a contract with no price or risk values."),
                ),
                ("warned", models.IntegerField()),
                ("shortfall", models.BigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="SpanArray",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(db_collation="C", help_text="Product code, period, kind and strike.")),
                ("commodity", models.CharField()),
                ("period", models.CharField()),
                ("scale", models.CharField()),
                ("delta", models.CharField()),
                ("losses", models.CharField(help_text="Sixteen, with spaces between.")),
            ],
        ),
        migrations.CreateModel(
            name="SpanFile",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("name", models.CharField()),
                ("definitions", models.JSONField()),
            ],
            options={
                "verbose_name": "SPAN file",
            },
        ),
        migrations.CreateModel(
            name="Valuation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("general_cash", models.BigIntegerField()),
                ("cash", models.BigIntegerField()),
                ("pending", models.BigIntegerField()),
                ("futures_pnl", models.BigIntegerField(verbose_name="futures P&L")),
                ("advance", models.BigIntegerField()),
                ("margin_received", models.BigIntegerField()),
                ("risk", models.BigIntegerField()),
                ("net_option_value", models.BigIntegerField()),
                ("add_on", models.BigIntegerField()),
                ("requirement", models.BigIntegerField()),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("span_file", "SPAN, from the clearing house's file"),
                            ("price_file", "SPAN, from arrays built on JPX's price file"),
                            ("var_file", "VaR, from the clearing house's files"),
                            ("var_estimate", "VaR, the house's own estimate"),
                            ("none", "No positions were held"),
                        ]
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="VarFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                (
                    "part",
                    models.CharField(
                        choices=[
                            ("scenarios", "Scenarios"),
                            ("parameters", "Parameters"),
                            ("one_lot", "One-lot margins"),
                        ]
                    ),
                ),
                ("name", models.CharField()),
                ("content", models.JSONField()),
                ("digest", models.CharField(help_text="Of its VarValues.")),
            ],
        ),
        migrations.CreateModel(
            name="VarValues",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField()),
                ("group", models.CharField()),
                ("method", models.CharField()),
                ("product_group", models.CharField()),
                ("period", models.CharField()),
                ("delta", models.DecimalField(decimal_places=6, max_digits=14)),
                ("width", models.IntegerField()),
                ("values", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="Liquidation",
            fields=[
                (
                    "call",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, primary_key=True, serialize=False, to="margin.call"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "At the next open"),
                            ("working", "Under way"),
                            ("complete", "Complete"),
                            ("waived", "Waived"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        db_index=True,
                        default="pending",
                    ),
                ),
                ("ended_at", models.DateTimeField(null=True)),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="publishedday",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="4c3f6d7eb0b822b3b7db78b5f62c8563548bf8fa",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_dd615",
                    table="margin_publishedday",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="spanarray",
            name="file",
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, to="margin.spanfile"),
        ),
        migrations.AddField(
            model_name="valuation",
            name="account",
            field=models.ForeignKey(
                db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
            ),
        ),
        migrations.AddConstraint(
            model_name="varfile",
            constraint=models.UniqueConstraint(fields=("day", "part"), name="one_var_file"),
        ),
        migrations.AddField(
            model_name="varvalues",
            name="file",
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, to="margin.varfile"),
        ),
        migrations.AddField(
            model_name="liquidation",
            name="restriction",
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, to="accounts.restriction"),
        ),
        migrations.AddConstraint(
            model_name="call",
            constraint=models.UniqueConstraint(fields=("day", "account", "kind"), name="one_call"),
        ),
        migrations.AddConstraint(
            model_name="call",
            constraint=models.CheckConstraint(condition=models.Q(("amount__gt", 0)), name="call_amount_positive"),
        ),
        migrations.AddConstraint(
            model_name="spanarray",
            constraint=models.UniqueConstraint(fields=("file", "key"), name="one_span_array"),
        ),
        migrations.AddConstraint(
            model_name="valuation",
            constraint=models.UniqueConstraint(fields=("day", "account"), name="one_valuation"),
        ),
        migrations.AddConstraint(
            model_name="valuation",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    (
                        "margin_received",
                        django.db.models.expressions.CombinedExpression(
                            django.db.models.expressions.CombinedExpression(
                                django.db.models.expressions.CombinedExpression(
                                    models.F("cash"), "+", models.F("pending")
                                ),
                                "+",
                                models.F("futures_pnl"),
                            ),
                            "-",
                            models.F("advance"),
                        ),
                    )
                ),
                name="margin_received_adds_up",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="valuation",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="88c271c8886aea36790c311c0c83887489e1640f",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE",
                    pgid="pgtrigger_append_only_6e6ba",
                    table="margin_valuation",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="valuation",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF NOT EXISTS (SELECT FROM margin_publishedday WHERE day = OLD.day) THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="2db3fddf1e6d7032d45cccc61bba2d225db6e365",
                    operation="DELETE",
                    pgid="pgtrigger_kept_0c7f9",
                    table="margin_valuation",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="valuation",
            trigger=pgtrigger.compiler.Trigger(
                name="refers",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF EXISTS (\n            SELECT FROM added WHERE added.account_id IS NOT NULL\n                AND NOT EXISTS (SELECT FROM accounts_account WHERE accounts_account.id = added.account_id OFFSET 0)\n        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.account_id refers to nothing'; END IF; RETURN NULL;",
                    hash="dc2f37021508153b131e13c566c3b8f1ba18974b",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_refers_10ae3",
                    referencing="REFERENCING NEW TABLE AS added ",
                    table="margin_valuation",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="varvalues",
            constraint=models.UniqueConstraint(fields=("file", "code"), name="one_var_row"),
        ),
    ]
