"""The base of every validated settings class, and one-line messages for what fails validation."""

import difflib
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from eegauthd.errors import Refusal


class Settings(BaseModel):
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
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = error.errors()
            # A misspelt key also makes the right one look missing; the misspelling is the cause.
            problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            schema = cls.model_json_schema()
            known = {
                name for part in (schema, *schema.get("$defs", {}).values()) for name in part.get("properties", ())
            }
            near = difflib.get_close_matches(str(problem["loc"][-1]), known - {problem["loc"][-1]}, 1)
            raise Refusal(f"{origin}: unknown key {key}", f"did you mean {near[0]}?" if near else "remove or move it")
        if problem["type"] == "missing":
            raise Refusal(f"{origin}: {key} is missing", "add it")
        message = problem["msg"].removeprefix("Value error, ")
        remedy = message[:1].lower() + message[1:]
        if not key or isinstance(problem["input"], dict):
            raise Refusal(f"{origin}: {key or 'the settings'} cannot be used", remedy)
        raise Refusal(f"{origin}: {key} cannot be {problem['input']!r:.60}", remedy)
