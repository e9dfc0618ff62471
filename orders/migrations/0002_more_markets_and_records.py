import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_more_markets_and_records"),
        ("margin", "0002_more_markets_and_records"),
        ("market", "0002_more_markets_and_records"),
        ("orders", "0001_initial"),
    ]

    operations = [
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
                ("account", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account")),
            ],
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
    ]
