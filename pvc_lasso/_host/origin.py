"""What a path keeps of its data."""

from dataclasses import dataclass

from pvc_lasso._data.columns import Names
from pvc_lasso._data.table import Table
from pvc_lasso._host.edge_rows import EdgeRows, first_call_repeats, host_rows
from pvc_lasso._lasso.structure import Trees


@dataclass(frozen=True, eq=False)
class Origin:
    """``n`` is the effective number of rows. The last two fields are what the host's fit needs to carry a mask."""

    method: str
    n: float
    names: Names
    var_types: tuple[str, ...]
    edge_rows: EdgeRows | None
    first_call_repeats: bool

    @classmethod
    def of(cls, table: Table, trees: Trees, method: str, n: float) -> "Origin":
        return cls(method, n, table.names, table.var_types, host_rows(trees, table), first_call_repeats(trees, table))

    def name(self, variable: int) -> str:
        """The name of a 0-based variable, or else its label."""
        return self.names[variable] if self.names else str(variable + 1)
