from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("market", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="contract",
            name="first_trading_day",
            field=models.DateField(help_text="Of a TFX option, which starts with the day session.", null=True),
        ),
        migrations.CreateModel(
            name="StrategyQuote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(unique=True)),
                ("at", models.DateTimeField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("bid", "Bid"),
                            ("ask", "Ask"),
                            ("trade", "Trade"),
                            ("open", "Opening auction"),
                            ("close", "Closing auction"),
                        ]
                    ),
                ),
                ("price", models.DecimalField(decimal_places=6, max_digits=14)),
                ("quantity", models.IntegerField()),
                (
                    "left",
                    models.IntegerField(
                        help_text="What paper orders have not taken. Empty until its time comes.", null=True
                    ),
                ),
                ("book", models.CharField(help_text="Its legs, by name, each with its signed ratio.")),
            ],
            options={
                "indexes": [
                    models.Index(fields=["book", "at"], name="quotes_of_strategy"),
                    models.Index(condition=models.Q(("left", None)), fields=["at"], name="strategy_quotes_to_come"),
                ],
            },
        ),
    ]
