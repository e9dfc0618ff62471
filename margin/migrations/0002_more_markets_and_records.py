import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_more_markets_and_records"),
        ("ledger", "0002_more_markets_and_records"),
        ("margin", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="CallDifference",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("kind", models.CharField(choices=[("margin", "Margin call"), ("deficit", "Deficit")])),
                ("raised", models.BigIntegerField()),
                ("restated", models.BigIntegerField()),
                (
                    "transferred",
                    models.BigIntegerField(help_text="By the deadline, or until the correction if that came first."),
                ),
                ("outcome_differs", models.BooleanField()),
            ],
        ),
        migrations.CreateModel(
            name="Restatement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("version", models.IntegerField()),
                ("accounts", models.IntegerField(help_text="Whose figures changed.")),
            ],
        ),
        migrations.CreateModel(
            name="SupersededValuation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("general_cash", models.BigIntegerField()),
                ("cash", models.BigIntegerField()),
                ("pending", models.BigIntegerField()),
                ("futures_pnl", models.BigIntegerField(verbose_name="futures P&L")),
                ("advance", models.BigIntegerField()),
                ("margin_received", models.BigIntegerField()),
                ("risk", models.BigIntegerField()),
                ("net_option_value", models.BigIntegerField()),
                ("add_on", models.BigIntegerField()),
                ("requirement", models.BigIntegerField()),
                ("valuation_id", models.BigIntegerField(unique=True)),
                ("version", models.IntegerField(help_text="The last version of its day that it was in.")),
            ],
        ),
        pgtrigger.migrations.RemoveTrigger(
            model_name="valuation",
            name="kept",
        ),
        migrations.RemoveConstraint(
            model_name="varfile",
            name="one_var_file",
        ),
        migrations.AddField(
            model_name="liquidation",
            name="held_because",
            field=models.CharField(blank=True),
        ),
        migrations.AddField(
            model_name="liquidation",
            name="released_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="varfile",
            name="family",
            field=models.CharField(default="IDX", help_text="Scenarios come in a file for each family of products."),
        ),
        migrations.AlterField(
            model_name="call",
            name="status",
            field=models.CharField(
                choices=[
                    ("open", "Unpaid"),
                    ("met", "Met"),
                    ("missed", "Missed"),
                    ("swept", "Swept"),
                    ("advanced", "Advanced"),
                    ("withdrawn", "Withdrawn"),
                ],
                default="open",
            ),
        ),
        migrations.AlterField(
            model_name="liquidation",
            name="status",
            field=models.CharField(
                choices=[
                    ("held", "Waiting for a staff decision"),
                    ("pending", "At the next open"),
                    ("working", "Under way"),
                    ("complete", "Complete"),
                    ("waived", "Waived"),
                    ("withdrawn", "Withdrawn"),
                ],
                db_index=True,
                default="pending",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="valuation",
            trigger=pgtrigger.compiler.Trigger(
                name="kept",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="IF NOT EXISTS (SELECT FROM margin_publishedday WHERE day = OLD.day) OR EXISTS (SELECT FROM margin_supersededvaluation WHERE valuation_id = OLD.id) THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
                    hash="edcbc995d9671eb13fb7094f8dc49ee5dc9f76bb",
                    operation="DELETE",
                    pgid="pgtrigger_kept_0c7f9",
                    table="margin_valuation",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="varfile",
            constraint=models.UniqueConstraint(fields=("day", "part", "family"), name="one_var_file"),
        ),
        migrations.AddField(
            model_name="calldifference",
            name="account",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="accounts.account"),
        ),
        migrations.AddField(
            model_name="calldifference",
            name="correction",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="ledger.correction"),
        ),
        migrations.AddField(
            model_name="restatement",
            name="correction",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="ledger.correction"),
        ),
        migrations.AddField(
            model_name="supersededvaluation",
            name="account",
            field=models.ForeignKey(
                db_constraint=False, db_index=False, on_delete=django.db.models.deletion.PROTECT, to="accounts.account"
            ),
        ),
        migrations.AddField(
            model_name="supersededvaluation",
            name="correction",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="ledger.correction"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="calldifference",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="b6a35c988cb09cec7bb87be6a869373f5b5fb5ac",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_52063",
                    table="margin_calldifference",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="restatement",
            constraint=models.UniqueConstraint(fields=("day", "version"), name="one_restatement"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="restatement",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="07c2978b4fb10930b44d2b77e0d4f038df2fd821",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_ea357",
                    table="margin_restatement",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="supersededvaluation",
            index=models.Index(fields=["day", "account"], name="superseded_of_day"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="supersededvaluation",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
                    hash="b464efd33b2e4ab3272b5fe0b1c891b65e5e9500",
                    level="STATEMENT",
                    operation="UPDATE OR TRUNCATE OR DELETE",
                    pgid="pgtrigger_append_only_583e1",
                    table="margin_supersededvaluation",
                    when="BEFORE",
                ),
            ),
        ),
    ]
