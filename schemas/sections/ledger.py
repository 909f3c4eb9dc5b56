"""`[data.transactions]`: what the types in a claims system's ledger mean."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from schemas.sources import Section, Source

TypeName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""A type as the ledger writes it. A numeric code may be given without quotes."""


def type_key(name: str) -> str:
    """A type without its case and spaces, so that spellings can be compared."""
    return "".join(name.casefold().split())


class TransactionTypes(Section):
    """`[data.transactions.types]`: the ledger's own types, listed under what each of them is."""

    indemnity: list[TypeName] = []
    expense: list[TypeName] = []
    recovery: list[TypeName] = []
    reserve_change: list[TypeName] = []
    reserve_balance: list[TypeName] = []
    ignore: list[TypeName] = []

    def kind_by_key(self) -> dict[str, str]:
        """The list that each type is in, by its `type_key`."""
        return {type_key(name): kind for kind, names in self for name in names}

    @model_validator(mode="after")
    def _lists_each_type_once(self) -> Self:
        kinds = self.kind_by_key()
        for kind, names in self:
            for name in names:
                if kinds[type_key(name)] != kind:
                    raise ValueError(
                        f"{name!r} is listed under both {kind} and {kinds[type_key(name)]}; keep "
                        "one"
                    )
        return self


class TransactionsSource(Source):
    """`[data.transactions]`: one ledger of payments, recoveries and case reserves."""

    kept_for_stored_copy = ("types", "recovery_sign", "payments_reduce_reserve")

    types: TransactionTypes = TransactionTypes()
    recovery_sign: Literal["positive", "negative"] | None = None
    """How money that was recovered is written. If this is not set, each type's rows decide."""
    payments_reduce_reserve: bool | None = None
    """Whether a payment lowers the case reserve without a transaction that says so."""

    @model_validator(mode="after")
    def _payments_are_not_deducted_twice(self) -> Self:
        if self.payments_reduce_reserve and self.types.reserve_balance:
            raise ValueError(
                "payments_reduce_reserve is for changes in reserves; a reserve_balance already "
                "allows for the payments before it"
            )
        return self
