from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("margin", "0001_initial"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="varfile",
            name="one_var_file",
        ),
        migrations.AddField(
            model_name="varfile",
            name="family",
            field=models.CharField(default="IDX", help_text="Scenarios come in a file for each family of products."),
        ),
        migrations.AddConstraint(
            model_name="varfile",
            constraint=models.UniqueConstraint(fields=("day", "part", "family"), name="one_var_file"),
        ),
    ]
