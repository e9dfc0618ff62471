from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("settlement", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="receivedfile",
            name="kind",
            field=models.CharField(
                blank=True,
                choices=[
                    ("house", "House rules"),
                    ("accounts", "Accounts"),
                    ("index", "Index history"),
                    ("prices", "Prices"),
                    ("tfx-prices", "TFX price history"),
                    ("tfx-volatility", "TFX volatilities"),
                    ("tona", "TONA fixings"),
                    ("risk", "Risk file"),
                    ("sq", "SQ"),
                    ("opening-prices", "Opening prices"),
                    ("quotes", "Quotes"),
                    ("strategy-quotes", "Strategy quotes"),
                    ("cash", "Cash movements"),
                    ("executions", "Executions"),
                    ("assignments", "Assignment notice"),
                ],
            ),
        ),
        migrations.AlterField(
            model_name="step",
            name="name",
            field=models.CharField(
                choices=[
                    ("warnings", "SQ warnings"),
                    ("liquidation", "Liquidation"),
                    ("sq", "SQ"),
                    ("dormancy", "Dormancy"),
                    ("deadline", "Deadline"),
                    ("declarations", "TFX declarations"),
                    ("exercise", "TFX exercise"),
                    ("last_declarations", "TFX last-day declarations"),
                    ("expiry", "TFX expiry"),
                    ("close", "Close"),
                ]
            ),
        ),
    ]
