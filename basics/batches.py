"""Rows that come in a request. They are read like a file's, but each is taken or refused on its own."""

from collections.abc import Iterator, Mapping, Sequence

from basics.refusals import Problems
from basics.tables import Column, Row, Table


class Batch(Table):
    """`records` has the cells of each row by its place in the request. `causes` gathers why rows were refused."""

    def __init__(self, records: Mapping[int, Mapping[str, object]], columns: Sequence[Column]) -> None:
        self.problems, self.columns, self._given = Problems("the request"), columns, records
        self.causes: dict[int, list[str]] = {}
        self._dots_unclear = False
        self._places = [(column, place, column.parse) for place, column in enumerate(columns)]

    def records(self) -> Iterator[tuple[int, list[str]]]:
        for place, record in self._given.items():
            cells = {column.name: record.get(column.name) for column in self.columns}
            if unfit := [name for name, cell in cells.items() if cell is not None and type(cell) not in (str, int)]:
                self.causes[place] = [f"{name}: it must be text or a number" for name in unfit]
            else:
                yield place, ["" if cell is None else str(cell) for cell in cells.values()]

    def refuse(self, row: Row, column: str, cause: str) -> None:
        row.sound = False
        self.causes.setdefault(row.line, []).append(f"{column}: {cause}")

    def place_of(self, row: Row) -> str:
        return f"at index {row.line}"
