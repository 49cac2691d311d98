"""The base of every group of settings."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Each field has a default, and a docstring of one line that gives its meaning."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _take_words_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[info.field_name or ""].annotation
        choices = [kind for kind in (annotation, *get_args(annotation)) if get_origin(kind) is Literal]
        words = {str(word).lower(): word for kind in choices for word in get_args(kind)}
        return words.get(value.lower(), value) if isinstance(value, str) else value
