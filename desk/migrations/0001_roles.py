from typing import Any

from django.core.management import call_command
from django.db import migrations

ROLES = ["operations", "risk", "compliance", "read-only", "administrator"]


def prepare(apps: Any, schema_editor: Any) -> None:
    for name in ROLES:
        apps.get_model("auth", "Group").objects.get_or_create(name=name)
    # Sign-in lock-outs and rate limits are counted there, so that every web process sees the same count.
    call_command("createcachetable", "kakeme_cache", verbosity=0)


class Migration(migrations.Migration):
    dependencies = [("auth", "0012_alter_user_first_name_max_length")]
    operations = [migrations.RunPython(prepare, migrations.RunPython.noop)]
