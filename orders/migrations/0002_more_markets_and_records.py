import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_more_markets_and_records"),
        ("margin", "0002_more_markets_and_records"),
        ("market", "0002_more_markets_and_records"),
        ("orders", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="ExerciseInstruction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField()),
                (
                    "intent",
                    models.CharField(choices=[("exercise", "Exercise"), ("decline", "Do not exercise at expiry")]),
                ),
                ("quantity", models.IntegerField()),
                ("day", models.DateField(db_index=True, help_text="権利行使日")),
                ("given_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("pending", "Accepted"), ("done", "Carried out"), ("withdrawn", "Withdrawn")],
                        default="pending",
                    ),
                ),
                ("exercised", models.IntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="StrategyOrder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField()),
                ("venue", models.CharField(help_text="Whose catalogue defines it.")),
                ("key", models.CharField(help_text="Its row there.")),
                ("name", models.CharField()),
                ("code", models.CharField(blank=True)),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("quantity", models.IntegerField(help_text="Units.")),
                ("price", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                (
                    "validity",
                    models.CharField(
                        choices=[
                            ("session", "Good for the session"),
                            ("fill_and_kill", "Fill and kill"),
                            ("fill_or_kill", "Fill or kill"),
                            ("till_cancelled", "Good till cancelled"),
                        ]
                    ),
                ),
                ("delta", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("hedge_price", models.DecimalField(decimal_places=6, max_digits=14, null=True)),
                ("placed_at", models.DateTimeField()),
            ],
        ),
        migrations.AddField(
            model_name="order",
            name="counterparty",
            field=models.CharField(blank=True, help_text="Of a block trade."),
        ),
        migrations.AlterField(
            model_name="order",
            name="ending",
            field=models.CharField(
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
                    ("killed", "It did not fill at once."),
                    ("review", "The account could no longer support it."),
                    ("delivery", "It was cancelled because delivery is near."),
                ],
            ),
        ),
        migrations.AlterField(
            model_name="order",
            name="type",
            field=models.CharField(
                choices=[
                    ("normal", "Normal"),
                    ("step", "Step"),
                    ("pair", "Pair"),
                    ("step_pair", "Step pair"),
                    ("basket", "Basket"),
                    ("strategy", "Strategy"),
                    ("block", "Block trade"),
                ],
                default="normal",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="order",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF OLD.placed_at < now() - interval '7 years' THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="6cdeca48164928dd8b9b3227b5f789f3f74b95de",
                    operation="DELETE",
                    pgid="pgtrigger_kept_722f5",
                    table="orders_order",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="order",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="613bc021d6db981ffad42b35d481370803666245",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_ff1ab",
                    table="orders_order",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="exerciseinstruction",
            name="account",
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="exerciseinstruction",
            name="contract",
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, to="market.contract"),
        ),
        migrations.AddField(
            model_name="strategyorder",
            name="account",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="order",
            name="strategy",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="legs",
                to="orders.strategyorder",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("strategy__isnull", False)), fields=["strategy"], name="legs_of_strategy"
            ),
        ),
        migrations.AddConstraint(
            model_name="exerciseinstruction",
            constraint=models.UniqueConstraint(fields=("account", "reference"), name="one_exercise_instruction"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="exerciseinstruction",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF OLD.given_at < now() - interval '7 years' THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="521df80fef62a19651568604d96897a2c982a16a",
                    operation="DELETE",
                    pgid="pgtrigger_kept_618b9",
                    table="orders_exerciseinstruction",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="exerciseinstruction",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="21ccbcdf1934f64ee8bc75f5839d919bbff9fb46",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_4555d",
                    table="orders_exerciseinstruction",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="strategyorder",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF OLD.placed_at < now() - interval '7 years' THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="62e8edce853ca9a67364d2232d4f38eed3d8a292",
                    operation="DELETE",
                    pgid="pgtrigger_kept_4cdf2",
                    table="orders_strategyorder",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="strategyorder",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="061f29eae1f3210225d09bf172ebd0ceb744d75c",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_35329",
                    table="orders_strategyorder",
                    when="BEFORE",
                ),
            ),
        ),
    ]
