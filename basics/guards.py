"""Triggers by which PostgreSQL itself protects the books."""

import pgtrigger


def append_only(*, deletable: bool = False) -> pgtrigger.Trigger:
    changes = pgtrigger.Update | pgtrigger.Truncate
    return pgtrigger.Trigger(
        name="append_only",
        when=pgtrigger.Before,
        level=pgtrigger.Statement,
        operation=changes if deletable else changes | pgtrigger.Delete,
        func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
    )


def kept(unless: str = "false") -> pgtrigger.Trigger:
    """No row may be deleted, except one of which `unless` is true."""
    return pgtrigger.Trigger(
        name="kept",
        when=pgtrigger.Before,
        operation=pgtrigger.Delete,
        func=f"IF {unless} THEN RETURN OLD; END IF; RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;",
    )


def refers(**parents: str) -> pgtrigger.Trigger:
    """Foreign keys checked once for a statement, where a constraint would run a query for each of a million rows.

    Each parent is "table.key", and must be `kept` or append-only.
    """
    checks = (
        f"""wanted := ARRAY(SELECT DISTINCT {column} FROM added WHERE {column} IS NOT NULL ORDER BY 1);
        IF cardinality(wanted) > (
            SELECT count(*) FROM {parent.partition(".")[0]} WHERE {parent} = ANY((SELECT wanted)::bigint[])
        )
        THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.{column} refers to nothing'; END IF;"""
        for column, parent in parents.items()
    )
    return pgtrigger.Trigger(
        name="refers",
        when=pgtrigger.After,
        level=pgtrigger.Statement,
        operation=pgtrigger.Insert,
        referencing=pgtrigger.Referencing(new="added"),  # type: ignore[no-untyped-call]
        declare=[("wanted", "bigint[]"), ("planner", "text")],
        # A plan is kept for the connection, and one made while a parent was small would read all of it ever after.
        func=f"""planner := current_setting('enable_seqscan'); PERFORM set_config('enable_seqscan', 'off', true);
            {" ".join(checks)} PERFORM set_config('enable_seqscan', planner, true); RETURN NULL;""",
    )


def retained(column: str, years: int) -> list[pgtrigger.Trigger]:
    """No row may be deleted for that many years from its `column`, by the database's own clock."""
    return [kept(unless=f"OLD.{column} < now() - interval '{years} years'"), never_emptied()]


def never_emptied() -> pgtrigger.Trigger:
    return pgtrigger.Trigger(
        name="never_emptied",
        when=pgtrigger.Before,
        level=pgtrigger.Statement,
        operation=pgtrigger.Truncate,
        func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
    )
