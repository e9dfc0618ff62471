import django.contrib.postgres.fields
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
            name="SpanArray",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(db_collation="C", help_text="Product code, period, kind and strike.")),
                ("commodity", models.CharField()),
                ("period", models.CharField()),
                ("scale", models.CharField()),
                ("delta", models.CharField()),
                ("losses", django.contrib.postgres.fields.ArrayField(base_field=models.CharField(), size=None)),
            ],
        ),
        migrations.CreateModel(
            name="SpanFile",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("name", models.CharField()),
                ("commodities", models.JSONField()),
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
                ("requirement", models.BigIntegerField()),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("span_file", "SPAN, from the clearing house's file"),
                            ("price_file", "SPAN, from arrays built on JPX's price file"),
                            ("none", "No positions were held"),
                        ]
                    ),
                ),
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
                    hash="11fde40356efd24f2746ac34bad2e8a5d4b6d4fe",
                    level="STATEMENT",
                    operation="UPDATE OR DELETE OR TRUNCATE",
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
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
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
                    hash="3da647e379316fd00cfd388b828eb1186bc4b9ed",
                    level="STATEMENT",
                    operation="UPDATE OR DELETE OR TRUNCATE",
                    pgid="pgtrigger_append_only_6e6ba",
                    table="margin_valuation",
                    when="BEFORE",
                ),
            ),
        ),
    ]
