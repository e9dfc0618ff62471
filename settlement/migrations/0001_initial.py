import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="CloseRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("inputs", models.CharField(help_text="The state of the books that its parts are valued on.")),
            ],
        ),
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
                            ("index", "Index history"),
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
            name="ClosePart",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first_account", models.BigIntegerField()),
                ("last_account", models.BigIntegerField()),
                ("result", models.JSONField(null=True)),
                ("run", models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="settlement.closerun")),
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
                            ("warnings", "SQ warnings"),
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
