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
                    ("risk", "Risk file"),
                    ("sq", "SQ"),
                    ("opening-prices", "Opening prices"),
                    ("quotes", "Quotes"),
                    ("strategy-quotes", "Strategy quotes"),
                    ("cash", "Cash movements"),
                    ("executions", "Executions"),
                ],
            ),
        ),
    ]
