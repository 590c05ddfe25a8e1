"""A fitted model as tables and as MNE objects."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from ..decomposition.solution import rebuild
from ..utils.types import Array
from .figures import Figures
from .flags import flags_of


class Results(Figures):
    """The half of `CoupledNCPD` that only reads what `fit` left."""

    def summary(self, *, block: int | str | None = None) -> pd.DataFrame:
        """Describe the common components.

        Parameters
        ----------
        block : int | str | None
            Describe all of this block's components instead.

        Returns
        -------
        pandas.DataFrame
            By component: ``peak_channel``, ``peak_freq`` (but for waveforms) and ``peak_time``, where
            its magnitude is largest. ``share`` is its part of all that the model explains, and adds up to 1
            with the individual components'. ``explained`` is its energy alone, as a share of the data's,
            which leaves out all overlap. The modes that are ``shared``, and by how many blocks, ``n_blocks``.
            ``flags`` names the :ref:`signs of an artifact <flags>` that it shows.
        """
        fitted = self._fitted
        families = fitted.common if block is None else fitted.pick(None, block)
        table = fitted.summary(families, None if block is None else families[0].blocks)
        return table.assign(flags=[flags_of(fitted, family) for family in families])

    def to_data_frame(self) -> pd.DataFrame:
        """Return the weights in long form.

        Returns
        -------
        pandas.DataFrame
            A row for each ``block`` and ``component``: its ``weight``, whether it is ``common``, and the
            block's metadata. A weight is multiplied by the typical size of each individual column, so that
            recordings of different lengths compare. A flexible model adds each subject's peak ``latency`` in
            seconds and ``frequency`` in hertz, which are NaN where the component is faint. For the time
            course of a continuous recording that is its mean magnitude, without masked frames and edges.
        """
        weights, metadata = self._fitted.weight_table(), self.metadata_.reset_index(drop=True)
        for name in self._fitted.measures:
            weights[name] = self._fitted.measure_matrix(name).to_numpy()[
                weights["block"], weights["component"]
            ]
        return weights.merge(metadata, "left", left_on="block", right_index=True, suffixes=(None, "_table"))

    def reconstruct(self, block: int | str, components: Any = None) -> Array:
        """Return the model of a block.

        Parameters
        ----------
        block : int | str
            Its position, or a name or query that matches it alone.
        components : int | array-like of int | None
            The components to add up. ``None`` is all.

        Returns
        -------
        ndarray
            Shaped like the block. A missing slice is filled in where other blocks give its columns.
        """
        position = self._fitted.labels.find(block)
        chosen = (
            [] if np.size(components) == 0 else [f.component for f in self._fitted.pick(components, position)]
        )
        return rebuild(
            self.weights_[position][chosen], [factor[:, chosen] for factor in self.factors_[position]]
        )

    def to_tfr(self, block: int | str, components: Any = None) -> Any:
        """Return the model of a block as one of MNE's TFR objects.

        Parameters
        ----------
        block, components
            As in `reconstruct`.

        Returns
        -------
        mne.time_frequency.AverageTFRArray | mne.time_frequency.RawTFRArray
            The model, in the tensors' units.
        """
        labels = self._fitted.labels
        labels.require_axes("to_tfr")
        return labels.to_tfr(self.reconstruct(block, components), labels.find(block))

    def to_evoked(self, block: int | str, components: Any = None) -> Any:
        """Return the model of a waveform as MNE's Evoked.

        Parameters
        ----------
        block, components
            As in `reconstruct`.

        Returns
        -------
        mne.Evoked
            The model, in the signal's units.
        """
        labels = self._fitted.labels
        labels.require_axes("to_evoked")
        return labels.to_evoked(self.reconstruct(block, components), labels.find(block))

    def to_raw(self, block: int | str) -> mne.io.RawArray:
        """Return a block's time courses, times their weights, to browse or to epoch.

        Parameters
        ----------
        block : int | str
            Its position, or a name or query that matches it alone.

        Returns
        -------
        mne.io.RawArray
            A ``misc`` channel for each component, at the rate of the frames, with the recording's
            annotations. Time zero is the block's first frame, ``times_[0]``. Masked frames are zero, and
            are annotated as ``BAD_masked``.
        """
        labels = self._fitted.labels
        labels.require_axes("to_raw")
        position, sfreq = labels.find(block), labels.info["sfreq"]
        courses = (self.factors_[position][2] * self.weights_[position]).T
        info = mne.create_info([f"CP{component:03d}" for component in range(len(courses))], sfreq, "misc")
        raw = mne.io.RawArray(np.nan_to_num(courses), info, verbose="error")
        spans = [(onset - labels.times[0], *rest) for onset, *rest in labels.annotations[position]]
        changes = np.flatnonzero(np.diff(np.r_[False, np.isnan(courses).any(0), False])).reshape(-1, 2)
        spans += [(start / sfreq, (stop - start) / sfreq, "BAD_masked") for start, stop in changes]
        return raw.set_annotations(mne.Annotations(*zip(*spans)) if spans else None, emit_warning=False)
