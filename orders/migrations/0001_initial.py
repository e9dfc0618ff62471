import django.db.models.deletion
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
                (
                    "id",
                    models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID"),
                ),
                ("reference", models.CharField(unique=True)),
                ("side", models.CharField(choices=[("buy", "Buy"), ("sell", "Sell")])),
                ("effect", models.CharField(choices=[("open", "Open"), ("close", "Close")])),
                ("quantity", models.IntegerField()),
                ("filled", models.IntegerField(default=0)),
                ("condition", models.CharField(choices=[("market_on_open", "Market On Open")])),
                (
                    "status",
                    models.CharField(
                        choices=[("working", "Working"), ("filled", "Filled"), ("cancelled", "Cancelled")],
                        default="working",
                    ),
                ),
                ("placed_at", models.DateTimeField()),
                ("trading_day", models.DateField()),
                (
                    "account",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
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
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="orders",
                        to="margin.liquidation",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("filled__lte", models.F("quantity"))), name="never_overfilled"
                    )
                ],
            },
        ),
    ]
