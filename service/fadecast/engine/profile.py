"""A profile: what was learned about one kind of cell, as a versioned JSON file."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fadecast.engine.method import Model, method_named
from fadecast.errors import FadecastError
from fadecast.messages import Positive, Unit
from fadecast.text import read_text

FORMAT_VERSION = 2
_BUILT_IN_FOLDER = Path(__file__).resolve().parent.parent / "profiles"


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN_FOLDER.glob("*.json"))


class Profile(BaseModel):
    """One kind of cell. A profile that is free of scale has no unit and no rating."""

    model_config = ConfigDict(frozen=True)

    name: str = Field("unnamed", exclude=True)
    format: Literal["fadecast-profile"] = "fadecast-profile"
    version: int = FORMAT_VERSION
    unit: Unit | None
    rated_ah: Positive | None
    eol_ah: Positive | None
    rated_wh: Positive | None = Field(None, exclude_if=lambda energy: energy is None)
    eol_wh: Positive | None = Field(None, exclude_if=lambda energy: energy is None)
    typical_life: Positive | None = None
    cells: Annotated[int, Field(ge=0)] = 0
    credit: str = ""
    signals: list[str] = Field(default_factory=list, exclude_if=lambda names: not names)
    method: str
    parameters: dict[str, Any] = Field(repr=False)

    @model_validator(mode="after")
    def _scaled_or_not(self) -> Self:
        if (self.rated_ah is None) != (self.eol_ah is None):
            raise ValueError("rated_ah and eol_ah must both be set, or neither")
        if (self.rated_wh is None) != (self.eol_wh is None):
            raise ValueError("rated_wh and eol_wh must both be set, or neither")
        return self

    @classmethod
    def load(cls, name_or_path: str | Path) -> "Profile":
        """A built-in profile by its name, or the one in a file."""
        path = Path(name_or_path)
        if name_or_path in built_in_names():
            path = _BUILT_IN_FOLDER / f"{name_or_path}.json"
        elif not path.is_file():
            raise FadecastError(
                f"there is no profile {str(name_or_path)!r}; give a file that 'fadecast fit' "
                f"wrote, or one of {', '.join(built_in_names())}"
            )
        return cls._from_file(path)

    @classmethod
    def _from_file(cls, path: Path) -> "Profile":
        text = read_text(path)
        try:
            content = json.loads(text)
            if not isinstance(content, dict) or content.get("format") != "fadecast-profile":
                raise FadecastError("it is not a profile")
            if int(content["version"]) > FORMAT_VERSION:
                raise FadecastError("a newer Fadecast wrote it, so upgrade")
            profile = cls.model_validate(content | {"name": path.stem})
            profile.model  # noqa: B018  Damaged parameters must fail here, not at a forecast.
        except ValidationError as error:
            problem = error.errors()[0]
            cause = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}".removeprefix(": ")
        except KeyError as error:
            cause = f"{error} is missing"
        except (ValueError, TypeError, IndexError, OverflowError, RecursionError) as error:
            cause = str(error)
        else:
            return profile
        raise FadecastError(f"cannot use {path} ({cause}); write it again with 'fadecast fit'")

    def save(self, path: str | Path) -> None:
        """Writes the file in one step, so that a failure leaves an older one whole."""
        path = Path(path)
        draft = path.with_name(f".{path.name}.draft")
        try:
            draft.write_text(self.model_dump_json() + "\n", encoding="utf-8")
            draft.replace(path)
        except OSError as error:
            raise FadecastError(
                f"cannot write {path}: {error.strerror}; choose a file in a writable folder"
            ) from None

    @cached_property
    def digest(self) -> str:
        """Changes with the content, but not with the name or the way the file was saved."""
        content = json.dumps(self.model_dump(), sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:8]

    @cached_property
    def model(self) -> Model:
        return method_named(self.method).load(self.parameters)
