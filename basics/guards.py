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
        f"""IF EXISTS (
            SELECT FROM added WHERE added.{column} IS NOT NULL
                AND NOT EXISTS (SELECT FROM {parent.partition(".")[0]} WHERE {parent} = added.{column} OFFSET 0)
        ) THEN RAISE foreign_key_violation USING MESSAGE = TG_TABLE_NAME || '.{column} refers to nothing'; END IF;"""
        for column, parent in parents.items()
    )
    return pgtrigger.Trigger(
        name="refers",
        when=pgtrigger.After,
        level=pgtrigger.Statement,
        operation=pgtrigger.Insert,
        referencing=pgtrigger.Referencing(new="added"),  # type: ignore[no-untyped-call]
        func=f"{' '.join(checks)} RETURN NULL;",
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
