"""The base of every validated settings class, and one-line messages for what fails validation."""

import difflib
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from eegauthd.errors import Refusal


class Settings(BaseModel):
    """A frozen pydantic model that refuses unknown keys, NaN and infinity, and takes choices in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=())

    @field_validator("*", mode="before")
    @classmethod
    def _choice_in_any_case(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[info.field_name or ""].annotation
        if not (isinstance(value, str) and get_origin(kind) is Literal):
            return value
        return next((choice for choice in get_args(kind) if str(choice).lower() == value.lower()), value)

    @classmethod
    def parse(cls, values: dict[str, Any], origin: object) -> Self:
        """Build the settings from `values`, or raise a Refusal that names one wrong key.

        `origin`, usually the path of the file, begins the message.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = error.errors()
            # A misspelt key also makes the right one look missing; the misspelling is the cause.
            problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            near = cls._similar_key(str(problem["loc"][-1]))
            raise Refusal(f"{origin}: unknown key {key}", f"did you mean {near}?" if near else "remove or move it")
        if problem["type"] == "missing":
            raise Refusal(f"{origin}: {key} is missing", "add it")
        message = problem["msg"].removeprefix("Value error, ")
        remedy = message[:1].lower() + message[1:]
        if not key or isinstance(problem["input"], dict):
            raise Refusal(f"{origin}: {key or 'the settings'} cannot be used", remedy)
        raise Refusal(f"{origin}: {key} cannot be {problem['input']!r:.60}", remedy)

    @classmethod
    def _similar_key(cls, unknown: str) -> str | None:
        """Return the key, of these settings or of any nested in them, that `unknown` may be a misspelling of."""
        schema = cls.model_json_schema()
        tables = (schema, *schema.get("$defs", {}).values())
        known = {name for table in tables for name in table.get("properties", ())}
        return next(iter(difflib.get_close_matches(unknown, known - {unknown}, 1)), None)
