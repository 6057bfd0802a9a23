"""Writes `resources/sounds/`.

python -m installer.sounds
"""

import wave

import numpy as np

from solver.files.bundled import bundled

_RATE = 11_025
_TONES = {  # Hz and seconds
    "alarm": [(880, 0.18), (660, 0.18)] * 3,
    "call": [(784, 0.15), (1047, 0.3)],
}


def main() -> None:
    folder = bundled("resources") / "sounds"
    folder.mkdir(exist_ok=True)
    for name, tones in _TONES.items():
        with wave.open(str(folder / f"{name}.wav"), "wb") as file:
            file.setparams((1, 2, _RATE, 0, "NONE", ""))
            for pitch, seconds in tones:
                times = np.arange(round(seconds * _RATE)) / _RATE
                fade = np.minimum(times, seconds - times).clip(max=0.01) / 0.01  # against clicks
                samples = 24_000 * fade * np.sin(2 * np.pi * pitch * times)
                file.writeframes(samples.astype("<i2").tobytes())


if __name__ == "__main__":
    main()
