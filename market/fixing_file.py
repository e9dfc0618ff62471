"""Reading a history of the overnight call rate (TONA), in percent."""

from basics import cells
from basics.files import InputFile
from basics.tables import Column, Row, Table


def read_fixings(file: InputFile) -> tuple[Table, list[Row]]:
    """A row without a value, which some downloads have for holidays, is left out."""
    table = Table(file, [Column("date", cells.day), Column("value", cells.decimal, blank=True, fraction=True)])
    return table, [row for row in table.rows() if row.sound and row["value"] is not None]
