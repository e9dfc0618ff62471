import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("margin", "0001_initial"),
        ("market", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Order",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "reference",
                    models.CharField(help_text="The sender's key; further orders of one request add /2, /3 and so on."),
                ),
                (
                    "fingerprint",
                    models.CharField(blank=True, help_text="Of the request, to tell a retry from a reused key."),
                ),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("normal", "Normal"),
                            ("step", "Step"),
                            ("pair", "Pair"),
                            ("step_pair", "Step pair"),
                            ("basket", "Basket"),
                        ],
                        default="normal",
                    ),
                ),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("effect", models.CharField(choices=[("open", "Open"), ("close", "Close")])),
                ("quantity", models.IntegerField()),
                ("filled", models.IntegerField(default=0, help_text="Of a held order, how much has been released.")),
                (
                    "condition",
                    models.CharField(
                        choices=[
                            ("limit", "Limit"),
                            ("market", "Market"),
                            ("market_on_open", "Market on open"),
                            ("limit_on_open", "Limit on open"),
                            ("market_on_close", "Market on close"),
                            ("limit_on_close", "Limit on close"),
                            ("limit_to_market", "Limit, then market on close"),
                            ("stop", "Stop"),
                        ]
                    ),
                ),
                ("price", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("trigger", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("triggered_at", models.DateTimeField(null=True)),
                ("lots", models.JSONField(default=list, help_text="[lot, quantity] pairs that it has still to close.")),
                ("pair", models.CharField(blank=True, help_text="Shared by the two legs of a pair.")),
                (
                    "forced",
                    models.BooleanField(default=False, help_text="Placed by the firm: a liquidation or a loss-cut."),
                ),
                ("placed_at", models.DateTimeField()),
                (
                    "ranked_at",
                    models.DateTimeField(help_text="Its place in the queue, which a new price or a larger size loses."),
                ),
                ("trading_day", models.DateField()),
                ("lapses_at", models.DateTimeField(help_text="The end of its session.")),
                ("venue", models.CharField()),
                ("version", models.IntegerField(default=1)),
                (
                    "superseded",
                    models.JSONField(default=list, help_text="[quantity, price] that the venue may still be working."),
                ),
                (
                    "final_quantity",
                    models.IntegerField(help_text="What had filled when the venue ended it.", null=True),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("held", "Waiting for its parent"),
                            ("released", "Released"),
                            ("working", "Working"),
                            ("cancelling", "Cancelling"),
                            ("filled", "Filled"),
                            ("cancelled", "Cancelled"),
                            ("lapsed", "Lapsed"),
                            ("refused", "Refused"),
                        ],
                        default="working",
                    ),
                ),
                (
                    "ending",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("customer", "You cancelled it."),
                            ("staff", "We cancelled it."),
                            ("liquidation", "It was cancelled for a forced liquidation."),
                            ("pair_filled", "The other order of its pair filled."),
                            ("parent_ended", "Its parent order ended without filling."),
                            ("position_gone", "The position that it would close has been closed."),
                            ("session_ended", "Its session ended."),
                            ("opening_passed", "It did not fill at the opening."),
                            ("check_failed", "It was refused when its parent filled."),
                            ("venue", "The exchange ended it."),
                        ],
                    ),
                ),
                ("ending_detail", models.CharField(blank=True)),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
                    ),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"
                    ),
                ),
                (
                    "liquidation",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="orders",
                        to="margin.liquidation",
                    ),
                ),
                (
                    "parent",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="children",
                        to="orders.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Instruction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("version", models.IntegerField()),
                ("action", models.CharField(choices=[("new", "New"), ("amend", "Amend"), ("cancel", "Cancel")])),
                ("quantity", models.IntegerField()),
                ("price", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("trigger", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("acknowledged_at", models.DateTimeField(null=True)),
                (
                    "order",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="instructions",
                        to="orders.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RefusedOrder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField()),
                ("at", models.DateTimeField()),
                ("tickets", models.JSONField()),
                ("code", models.CharField()),
                ("sentence", models.TextField()),
                ("account", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account")),
            ],
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("status__in", ("held", "working", "cancelling"))),
                fields=["account"],
                name="unfinished_orders",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.UniqueConstraint(fields=("account", "reference"), name="one_order"),
        ),
        migrations.AddIndex(
            model_name="instruction",
            index=models.Index(
                condition=models.Q(("acknowledged_at", None)), fields=["id"], name="instructions_to_collect"
            ),
        ),
        migrations.AddConstraint(
            model_name="instruction",
            constraint=models.UniqueConstraint(fields=("order", "version"), name="one_instruction"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="refusedorder",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="e9986510c469b86c062144f957c8f5a7de493d34",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_45923",
                    table="orders_refusedorder",
                    when="BEFORE",
                ),
            ),
        ),
    ]
