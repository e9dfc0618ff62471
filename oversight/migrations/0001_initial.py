import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="AuditEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("actor", models.CharField()),
                ("action", models.CharField()),
                ("subject", models.CharField()),
                ("detail", models.TextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="Notice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(help_text="Names the event, so that nobody is told twice.", unique=True)),
                (
                    "account_id",
                    models.BigIntegerField(
                        db_index=True, help_text="Empty for an announcement to everyone.", null=True
                    ),
                ),
                ("kind", models.CharField()),
                ("figures", models.JSONField(default=dict)),
                ("created_at", models.DateTimeField()),
                ("email", models.CharField(blank=True)),
                (
                    "send_after",
                    models.DateTimeField(help_text="Empty once it is sent, or if there is no address.", null=True),
                ),
                ("attempts", models.IntegerField(default=0)),
                ("last_error", models.CharField(blank=True)),
                ("sent_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Approval",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("action", models.CharField()),
                ("subject_id", models.BigIntegerField(null=True)),
                ("data", models.JSONField(help_text="The form as it was filled in.")),
                ("summary", models.TextField()),
                ("requested_by", models.CharField()),
                ("requested_at", models.DateTimeField()),
                ("approved", models.BooleanField(null=True)),
                ("decided_by", models.CharField(blank=True)),
                ("decided_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("approved", True), ("decided_by", models.F("requested_by")), _negated=True),
                        name="a_second_person",
                    )
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditevent",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="0e3a6c8eb083121a26a102d08e5d990ec1f89a2c",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_48bf9",
                    table="oversight_auditevent",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="notice",
            index=models.Index(
                condition=models.Q(("send_after", None), _negated=True), fields=["send_after"], name="notices_to_send"
            ),
        ),
    ]
