from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="account",
            name="business",
            field=models.CharField(
                choices=[("customer", "Customer business"), ("own", "The firm's own")], db_default="customer"
            ),
        ),
        migrations.AddField(
            model_name="account",
            name="tax_number",
            field=models.CharField(blank=True, db_default="", help_text="Encrypted: see accounts/tax_numbers.py."),
        ),
    ]
