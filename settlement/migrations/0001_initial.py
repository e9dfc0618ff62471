from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="ReceivedFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("name", models.CharField()),
                (
                    "kind",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("house", "House rules"),
                            ("accounts", "Accounts"),
                            ("prices", "Prices"),
                            ("risk", "Risk file"),
                            ("sq", "SQ"),
                            ("opening-prices", "Opening prices"),
                            ("quotes", "Quotes"),
                            ("cash", "Cash movements"),
                            ("executions", "Executions"),
                        ],
                    ),
                ),
                ("digest", models.CharField(help_text="SHA-256")),
                ("accepted", models.BooleanField()),
                ("detail", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Step",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                (
                    "name",
                    models.CharField(
                        choices=[
                            ("liquidation", "Liquidation"),
                            ("sq", "SQ"),
                            ("dormancy", "Dormancy"),
                            ("deadline", "Deadline"),
                            ("close", "Close"),
                        ]
                    ),
                ),
                ("state", models.CharField(choices=[("waiting", "Waiting"), ("stopped", "Stopped"), ("done", "Done")])),
                ("since", models.DateTimeField()),
                ("detail", models.TextField(help_text="What it did, or what it is waiting for.")),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("day", "name"), name="one_step")],
            },
        ),
    ]
