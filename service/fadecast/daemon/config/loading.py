"""Where settings come from: flags over `FADECAST_*` over a TOML file. Errors name the origin."""

import difflib
import logging
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from fadecast.engine.profile import built_in_names
from fadecast.errors import FadecastError
from fadecast.text import read_text

SECRETS = ("http_token", "broker_password")
_PREFIX = "FADECAST_"

_Model = TypeVar("_Model", bound=BaseModel)
Location = tuple[int | str, ...]

log = logging.getLogger(__name__)


class ConflictError(ValueError):
    """Settings that do not go together, blamed on the one that is likely to be changed."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(reason)
        self.key = key


@dataclass(frozen=True)
class Origins:
    flags: dict[str, Any]
    variables: dict[str, Any]
    config: Path | None

    def validate(self, model: type[_Model], only_its_keys: bool = False) -> _Model:
        in_file = _from_file(self.config) if self.config else {}
        values = _over(self.flags, _over(self.variables, in_file))
        if only_its_keys:
            values = {key: values[key] for key in values.keys() & model.model_fields.keys()}
        try:
            return model.model_validate(values)
        except ValidationError as error:
            problem = error.errors(include_url=False)[0]
        location = problem["loc"] or (problem["ctx"]["error"].key,)
        raise FadecastError(f"{self._origin(location)}: {_explain(model, problem)}")

    def _origin(self, location: Location) -> str:
        key, *within = map(str, location)
        if key in self.flags:
            return f"--{key.replace('_', '-')}"
        given = self.variables.get(key)
        if isinstance(given, dict) and within:
            if within[0] in given:
                return f"{_PREFIX}{key}__{within[0]}".upper()
        elif given is not None:
            return _PREFIX + key.upper()
        # Such as `source[2].cycle`, counting tables from 1 as people do.
        path = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location)
        return f"{self.config}: {path.removeprefix('.')}"


def split_at_commas(given: object) -> object:
    if isinstance(given, str):
        return [each.strip() for each in given.split(",") if each.strip()]
    return given


def from_environment(fields: type[BaseSettings]) -> dict[str, Any]:
    # Only a warning, since Kubernetes sets variables of its own for a service named fadecast.
    for name in (each.removeprefix(_PREFIX) for each in os.environ if each.startswith(_PREFIX)):
        key = name.lower().partition("__")[0]
        close = difflib.get_close_matches(key, fields.model_fields, n=1, cutoff=0.85)
        if close and close != [key]:
            log.warning("%s is no setting; did you mean %s?", _PREFIX + name, _variable(close[0]))
    try:
        return EnvSettingsSource(
            fields, env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True
        )()
    except SettingsError as error:
        named = [key for key in fields.model_fields if f'"{key}"' in str(error)] or ["*"]
        raise FadecastError(
            f"{_variable(named[0])}: is not JSON; put that table in the config file"
        ) from None


def _variable(key: str) -> str:
    return _PREFIX + key.upper()


def _over(upper: dict[str, Any], lower: dict[str, Any]) -> dict[str, Any]:
    """Tables merge, and a secret replaces the other in either of its forms."""
    merged = dict(lower)
    for name in SECRETS:
        if upper.keys() & (forms := {name, f"{name}_file"}):
            merged = {key: value for key, value in merged.items() if key not in forms}
    for key, value in upper.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return merged


def _from_file(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(text := read_text(path, 16 << 20))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FadecastError(
            f'{path}: {_key_at(text, error)}not TOML: {error}; write key = "value", with straight '
            "quotes, and a Windows path in 'single quotes'"
        ) from None
    if isinstance(version := values.get("version"), int) and version > 1:
        raise FadecastError(f"{path}: version: {version} is for a newer Fadecast; upgrade this one")
    for key, value in values.items():
        if key.endswith(("_file", "_dir")):
            values[key] = _beside(path, key, value)
    if isinstance(profiles := split_at_commas(values.get("profile")), list):
        values["profile"] = [
            each if each in built_in_names() else _beside(path, "profile", each)
            for each in profiles
        ]
    return values


def _key_at(text: str, error: Exception) -> str:
    """The key on the faulty line, but not its value, which may be a secret."""
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    key = re.match(r"\s*([\w.-]{1,60})\s*[=:]", line)
    return f"{key[1]}: " if key else ""


def _beside(config: Path, key: str, path: object) -> object:
    """A path in the file means the same wherever the daemon is started."""
    if not isinstance(path, str):
        return path
    if re.search(r"[\x00-\x1f]", path):
        raise FadecastError(
            f"{config}: {key}: in double quotes a backslash starts an escape, such as \\n; "
            "put a Windows path in 'single quotes'"
        )
    return str(config.parent / os.path.expanduser(path))  # noqa: PTH111  Path's own can raise.


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    if problem["type"] == "value_error":
        return problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "list_type" and isinstance(problem["input"], dict):
        return f"there may be several, so write [[{problem['loc'][0]}]] with double brackets"
    if problem["type"] != "extra_forbidden":
        return f"{problem['msg'].removeprefix('Input ')}; correct it (see docs/configuration.md)"
    *tables, key = (part for part in problem["loc"] if isinstance(part, str))
    if tables and key in model.model_fields:
        return "belongs to no table; move it above the first [table]"
    for table in tables:
        kind: Any = model.model_fields[table].annotation
        model = next(k for k in (*get_args(kind), kind) if hasattr(k, "model_fields"))
    close = difflib.get_close_matches(key.lower(), model.model_fields, n=1)
    close = [name for name in model.model_fields if name.startswith(f"{key.lower()}_")] or close
    meant = " or ".join(close[:3])
    mend = f"did you mean {meant}?" if close else "remove it (see docs/configuration.md)"
    return f"there is no such setting; {mend}"
