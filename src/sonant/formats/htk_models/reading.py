"""Reading continuous-density model sets. Whatever a macro shares stays shared, and keeps its name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from sonant._arrays import Floats, offsets_of
from sonant._files import PathLike
from sonant._text import read_unpacked
from sonant.acoustic import AcousticModel, Gaussians, Hmm, MixtureStream, StateSet, Triphone
from sonant.errors import InputError
from sonant.formats.htk_models.scanner import Scanner

_Mixture = list[tuple[int, float]]


def read_models(paths: Iterable[PathLike], aliases: Mapping[str, str] | None = None) -> AcousticModel:
    """Read definition files in order. Each HMM becomes a unit of its own name, and of each of its ``aliases``."""
    reader = _Reader()
    for path in paths:
        reader.read(path)
    return reader.model(aliases or {})


class _Reader:
    def __init__(self) -> None:
        self._scanner = Scanner(b"", "")
        self._widths: list[int] = []
        self._macros: dict[str, dict[str, int]] = defaultdict(dict)
        self._vectors: list[Floats] = []
        """Means, variances, covariance matrices and stream weights alike."""
        self._gaussians: list[tuple[int, int]] = []
        self._states: list[tuple[list[_Mixture], int | None]] = []
        self._transitions: list[Floats] = []
        self._hmms: list[Hmm] = []
        self._bodies: dict[str, Callable[[], int]] = {
            "~u": lambda: self._vector("MEAN"),
            "~v": lambda: self._vector("VARIANCE"),
            "~w": lambda: self._vector("SWEIGHTS"),
            "~i": self._covariance,
            "~m": self._gaussian,
            "~s": self._state,
            "~t": self._matrix,
            "~h": self._hmm,
        }

    def read(self, path: PathLike) -> None:
        self._scanner = scanner = Scanner(read_unpacked(path), path)
        while kind := scanner.symbol:
            if scanner.accept("~o"):
                self._options()
            elif kind == "BEGINHMM":
                self._macros["~h"][Path(path).name] = self._hmm()
            elif kind in self._bodies and scanner.accept(kind):
                name = scanner.string()
                self._macros[kind][name] = self._bodies[kind]()
            else:
                scanner.fail(f"{kind} is not supported here")

    def _part(self, kind: str) -> int:
        """Read a part that is either written out or named."""
        if not self._scanner.accept(kind):
            return self._bodies[kind]()
        name = self._scanner.string()
        if name not in self._macros[kind]:
            self._scanner.fail(f'{kind} "{name}" has not been defined')
        return self._macros[kind][name]

    def _options(self) -> None:
        scanner = self._scanner
        while scanner.symbol[:1] not in ("", "~") and scanner.symbol not in ("NUMSTATES", "BEGINHMM"):
            if scanner.accept("STREAMINFO"):
                self._widths = [scanner.count() for _ in range(scanner.count())]
            elif scanner.accept("VECSIZE"):
                size = scanner.count()
                self._widths = self._widths or [size]
            elif scanner.accept("HMMSETID"):
                scanner.string()
            else:  # The kinds of parameter, covariance and duration, which the definitions themselves show.
                scanner.accept(scanner.symbol)

    def _vector(self, keyword: str) -> int:
        self._scanner.expect(keyword)
        self._vectors.append(self._scanner.floats(self._scanner.count()))
        return len(self._vectors) - 1

    def _covariance(self) -> int:
        self._scanner.expect("INVCOVAR")
        size = self._scanner.count()
        values, inverse = self._scanner.floats(size * (size + 1) // 2), np.zeros((size, size))
        inverse[np.triu_indices(size)] = inverse.T[np.triu_indices(size)] = values
        self._vectors.append(np.linalg.pinv(inverse, hermitian=True))
        return len(self._vectors) - 1

    def _gaussian(self) -> int:
        mean = self._part("~u")
        self._gaussians.append((mean, self._part("~i" if self._scanner.symbol in ("~i", "INVCOVAR") else "~v")))
        if self._scanner.accept("GCONST"):
            self._scanner.floats(1)
        return len(self._gaussians) - 1

    def _state(self) -> int:
        scanner = self._scanner
        sizes = [scanner.count() for _ in self._widths] if scanner.accept("NUMMIXES") else [1]
        weights = self._part("~w") if scanner.symbol in ("~w", "SWEIGHTS") else None
        mixtures = {}
        for _ in self._widths:
            stream = scanner.count() if scanner.accept("STREAM") else 1
            mixture = self._plain_mixture(sizes[0]) if len(self._widths) == 1 else []
            while scanner.accept("MIXTURE"):
                _, weight = scanner.count(), float(scanner.floats(1)[0])
                mixture.append((self._part("~m"), weight))
            mixtures[stream] = mixture or [(self._part("~m"), 1.0)]
        if not mixtures or sorted(mixtures) != list(range(1, len(self._widths) + 1)):
            scanner.fail("the state does not have the streams that the options give")
        self._states.append(([mixtures[stream] for stream in sorted(mixtures)], weights))
        return len(self._states) - 1

    def _plain_mixture(self, size: int) -> _Mixture:
        if not (parts := self._scanner.plain_mixture(size, self._widths[0])):
            return []
        weights, means, variances = parts
        first, gaussian = len(self._vectors), len(self._gaussians)
        self._vectors += [*means, *variances]
        self._gaussians += [(first + at, first + size + at) for at in range(size)]
        return list(enumerate(weights.tolist(), gaussian))

    def _matrix(self) -> int:
        self._scanner.expect("TRANSP")
        size = self._scanner.count()
        self._transitions.append(self._scanner.floats(size * size).astype(np.float64).reshape(size, size))
        return len(self._transitions) - 1

    def _hmm(self) -> int:
        scanner = self._scanner
        scanner.expect("BEGINHMM")
        self._options()
        scanner.expect("NUMSTATES")
        size, states = scanner.count(), {}
        while scanner.accept("STATE"):
            number = scanner.count()
            states[number] = self._part("~s")
        if len(states) != size - 2 or sorted(states) != list(range(2, size)):
            scanner.fail(f"expected the states from 2 to {size - 1}")
        self._hmms.append(Hmm(tuple(states[number] for number in sorted(states)), self._part("~t")))
        scanner.expect("ENDHMM")
        return len(self._hmms) - 1

    def model(self, aliases: Mapping[str, str]) -> AcousticModel:
        defined = self._macros["~h"]
        if missing := sorted(set(aliases.values()) - set(defined)):
            raise InputError(f'there is no definition of the model "{missing[0]}"')
        if not defined:
            raise InputError("the files define no model")
        numbers = defined | {alias: defined[name] for alias, name in aliases.items()}
        streams = tuple(map(self._stream, range(len(self._widths))))
        weights = [np.ones(len(streams)) if own is None else self._vectors[own] for _, own in self._states]
        states = StateSet(streams, np.indices((len(weights), len(streams)))[0], np.array(weights, dtype=np.float64))
        hmms = {Triphone("", name, ""): self._hmms[number] for name, number in numbers.items()}
        names = {"states": self._macros["~s"], "transitions": self._macros["~t"]}
        return AcousticModel(states, tuple(self._transitions), hmms, names=names)

    def _stream(self, number: int) -> MixtureStream:
        mixtures, width = [streams[number] for streams, _ in self._states], self._widths[number]
        members, weights = zip(*(entry for mixture in mixtures for entry in mixture), strict=True)
        used, places = np.unique(members, return_inverse=True)
        (means, mean_of), (covariances, covariance_of) = (
            np.unique(column, return_inverse=True) for column in np.array(self._gaussians)[used].T
        )
        if any(len(self._vectors[part]) != width for part in (*means, *covariances)):
            raise InputError(f"a Gaussian of stream {number + 1} does not have {width} dimensions")
        spreads = [self._vectors[part] for part in covariances]
        if any(spread.ndim == 2 for spread in spreads):
            spreads = [spread if spread.ndim == 2 else np.diag(spread) for spread in spreads]
        centres = np.array([self._vectors[part] for part in means], dtype=np.float64)
        pool = Gaussians(centres, np.array(spreads, dtype=np.float64), mean_of, covariance_of)
        floor = self._macros["~v"].get(f"varFloor{number + 1}")
        floors = np.zeros(width) if floor is None else self._vectors[floor].astype(np.float64)
        return MixtureStream(pool, offsets_of(list(map(len, mixtures))), places, np.array(weights), floors)
