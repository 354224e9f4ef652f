"""Reading a file."""

from noisebench.core.words import Words

_AT = "{source}, line {line}: "
_CELL = '{source}, line {line}, column "{heading}": "{cell}" '
_UNITS = {"A": "A, mA, uA or nA", "Hz": "Hz, kHz, MHz or GHz", "dB": "dB or linear"}
_UNITS |= {"per_Hz": "1/Hz or dB/Hz", "A2_per_Hz": "A2/Hz, A/rtHz or dBA/rtHz"}
_UNITS |= {"V2_per_Hz": "V2/Hz, V/rtHz, dBV/rtHz, A2/Hz or A/rtHz"}

WORDS: Words = {
    "not-text": (
        "{source} is binary data in no format that noisebench reads, or text that is cut short or "
        "in another code page. Export it as CSV, or give {set:encoding}=…."
    ),
    "wrong-encoding": (
        '{source} is not in the encoding "{encoding}". Give one such as {set:encoding}=cp1251.'
    ),
    "choose": "{source} holds these {key}s: {names}. Choose one, as in {set:{key}}={first}.",
    "no-such": '{source} has no one {key} "{wanted}", but {names}. Give {set:{key}}=….',
    "setting-not-used": (
        "{set:{key}} has no effect on {source}: either a column gives it, or nothing in such data "
        "depends on it. Leave it out."
    ),
    "link-not-found": (
        "{source}: {path} is not found. Give its path with {set:{key}}=…, or do without it: "
        "{set:{key}}=."
    ),
    "in-linked-file": "{cause:{key}_}",
    "in-sheet": "{cause} To read only some sheets, give {set:sheet}=NAME,NAME.",
    "sheets-hidden": "{source}: the hidden {names:sheet|sheets} {names} {names:was|were} left out.",
    "several-curves": "{source} holds {count} records. Choose one, as in {set:gummel_record}=1.",
    "too-long": "{source} is over the limit of {limit:,} {what}. Check the file, or split it.",
    "long-and-not-plain": (
        "{source}: from line {line} on, it is no single table of plain numbers, as a file of this "
        "length must be. Take units out of the cells and fill the empty ones, or split the file."
    ),
    "out-of-memory": (
        "{source} needs more memory than this process may have. Raise its limit, or split the file."
    ),
    # Rows and columns
    "not-a-number": (
        _CELL + "is not a number. Mend it, or start the line with #. A time record must be "
        "unbroken, so cut it there."
    ),
    "wrong-unit": _CELL + "is not the unit of this column. Mend it.",
    "mark-unclear": _CELL + "reads two ways. Give {set:decimal}=comma or {set:decimal}=point.",
    "short-last-number": _AT + 'the last number, "{cell}", looks cut short. Copy the file again.',
    "fewer-rows": (
        "{source} holds {rows} of the {stated} rows that it announces. Unless the sweep was "
        "stopped, it is cut short: copy it again."
    ),
    "out-of-range": (
        "{source}: {name} is {value:g} for row {row} of the data, which no measurement gives. "
        "Check the value and its unit."
    ),
    "gaps": '{source}: "{heading}" lacks {count} of its values, the first on line {line}.',
    "values-missing": '{source}: "{heading}" lacks {count} of its values.',
    "empty-column": '{source}: the column "{heading}" is empty.',
    "no-headings": (
        "{source} has no headings. Name its {count} {count:column|columns} with units, as in "
        "{set:columns}=f_Hz,s_v_V2_per_Hz."
    ),
    "columns-miscounted": (
        "{source} has {count} columns, but {set:columns} names {names}. Name each in order; - "
        "leaves one out."
    ),
    "unit-unclear": lambda notice: (
        '{source}: the unit of the column "{heading}" is not clear. Put it in the heading, or '
        'give {set:columns}="{columns}". It may be in '
        + _UNITS.get(notice["suffix"], "{suffix}, with any prefix")
        + ("." if notice["heading"].isascii() else ". If it is garbled, give {set:encoding}=….")
    ),
    "unit-twice": (
        _AT + '"{heading}" has a second unit, "{unit}". Remove one, or give {set:columns}=….'
    ),
    "other-unit": (
        _AT + '"{prose}" names another unit than the headings do. Put a full row of headings '
        "there, or remove the line."
    ),
    "headings-change": _AT + "the headings change. Keep one table in a file.",
    "column-twice": (
        '{source}: "{first}" and "{second}" both give {name}. Put the bias in each heading, as in '
        '"Ib = 1 µA", or leave one out with - in {set:columns}=….'
    ),
    "spectrum-unnamed": (
        '{source}: nothing says what the column "{heading}" holds. Name the first two, as in '
        '{set:columns}="f (Hz),S_ib (A2/Hz)"; the rest are alike.'
    ),
    "spectra-unlike": (
        '{source}: "{heading}" and "{first}" do not give the same noise and biases. Head them '
        "alike, or leave one out with - in {set:columns}=…."
    ),
    "column-left-out": '{source}: "{heading}" belongs to no one of the spectra, and was left out.',
    "bias-unnamed": (
        '{source}: "{label}" names no bias and unit. Give one, as in {set:bias}={example}.'
    ),
    "terminals-unnamed": (
        "{source}: its names do not show the terminals of one device. Name the columns in order, "
        "as in {set:columns}=vbe_V,ib_A,ic_A."
    ),
    # Notes
    "fact-not-used": (
        _AT + '"{prose}" was not taken as {key}. If it is that, give {set:{key}}={value}.'
    ),
    "prose-among-rows": (
        _AT + '"{prose}" may start a new bias. If it does, write it as "# {key} = {value}"; if '
        "not, remove the line."
    ),
    "fact-twice": (
        _AT + "{key} is given twice, as {first} on line {above} and as {second} here. Say which "
        "holds, as in {set:{key}}={first}."
    ),
    "fact-changes": _AT + "{key} changes within the table, to {value}. Keep one table in a file.",
    "fact-starts-late": (
        _AT + "{key} is given here, but a note holds only for the rows below it. Move each above "
        "its rows, or give the first with {set:{key}}=…."
    ),
    "fact-stale": (
        _AT + "{moved} has changed, but {key} is not given again. Add it above this line; if it "
        "did stay, give {set:{key}}=…."
    ),
    "note-against-column": _AT + "{key} = {value} is far from its column, which is used.",
    # Levels
    "not-averaged": (
        '{source}: a trace in the mode "{mode}" does not give the noise density. Measure again '
        "with RMS averaging."
    ),
    "peak-detector": (
        '{source}: the detector "{detector}" shows the extremes of noise, several dB off its '
        "power. Measure with the RMS detector, or give {set:detector_excess_dB}=…, which is how "
        "far this trace lies above an RMS one at the same settings."
    ),
    "averaging-unknown": (
        "{source} does not say how its levels were averaged; in decibels, noise reads 2.51 dB low. "
        "Give {set:log_averaged}=true for log or video averaging, or false for power averaging, "
        "an RMS detector or none."
    ),
    "level-corrected": (
        "{source}: the levels were corrected by {by_dB:+.2f} dB, for the analyzer's detector and "
        "averaging."
    ),
    "bandwidth-unknown": (
        "{source} holds levels, and does not say in what bandwidth. Give the resolution bandwidth "
        "with {set:rbw_Hz}=…, or the noise bandwidth with {set:enbw_Hz}=…."
    ),
    "impedance-assumed": "The levels are taken to be into 50 Ω. Else give {set:impedance_ohm}=….",
    "filter-assumed": (
        "The noise bandwidth is taken as 1.064 times the RBW, as of a Gaussian filter. Else give "
        "{set:enbw_factor}=…."
    ),
    "rms-assumed": (
        "{source}: the levels are taken as RMS. If they are peak values, give {set:unit}=dBVpk or "
        "{set:unit}=Vpk."
    ),
    "power-averaging-assumed": (
        "{source}: the levels are taken as averaged in power, as by an FFT analyzer. If in "
        "decibels, give {set:log_averaged}=true."
    ),
    "folded": "{source} is two-sided, and was folded: the one-sided density is twice as high.",
    "one-gm": '{source} gives one g_m for several drain currents. Add a column "gm (mS)".',
    # Instruments
    "trace-axis": (
        '{source}: "{heading}" has no times and no frequencies, but "{axis}". Export a record or a '
        "spectrum, or give {set:columns}=…."
    ),
    "record-unit": (
        '{source}: "{heading}" is not in volts or amperes. Give {set:unit}=mV or the like.'
    ),
    "spectrum-unit": (
        '{source}: "{heading}" has no unit of noise. Give {set:unit}=…, such as Vrms/rtHz, '
        "Vpk/rtHz, V2/Hz, A/rtHz, dBm/Hz, dBm, Vrms or dBVrms."
    ),
    "volts-assumed": "{source} gives no unit, and is taken in volts. Else give {set:unit}=….",
    "peak-record": (
        '{source} holds extremes ("{mode}"), and not samples. Record with peak detection off.'
    ),
    "analyzer-overloaded": "{source}: the analyzer was overloaded.",
    "segments-joined": (
        "{source}: its {count} segments are taken to follow without a gap. If they do not, the "
        "lowest lines are too high; keep one in a file."
    ),
    "no-noise-figure": (
        _AT + "there is no noise figure or S21. Save those, or give {set:columns}=…."
    ),
    "gain-elsewhere": (
        "{source}: {block} has no S21, so there is no gain; that of {other} may be of another "
        "setup. Save S21 in the noise figure's channel."
    ),
    "reference-unclear": (
        _AT + "this port impedance is not the option line's, or not whole. Say what the data are "
        "referred to, as in {set:reference_ohm}={ohms:g}."
    ),
    "no-noise-block": "There is no noise block in {names}.",
    "bias-from-names": "The bias was read from file names: check it.",
    # Time records
    "signal-unclear": (
        "{source}: the noise could be any of {names}. Choose, as in {set:signal}={first}."
    ),
    "signal-chosen": "{source}: the spectrum is that of {name}. Else give {set:signal}={other}.",
    "no-spectrum": "No spectrum was made. {cause}",
    "uneven-times": (
        "{source}: the times do not rise evenly, least so at sample {sample} ({time_s}). Cut the "
        "file at the gap; if they are only rounded, name their column - in {set:columns}, and "
        "give {set:sample_rate_Hz}=…."
    ),
    "uneven-clock": (
        "{source}: {share:.0%} of the samples were repeated to fill an even clock, so the white "
        "noise is high by about twice that. Sample on the instrument's own timer."
    ),
    # Several files
    "file-left-out": "{source} is no spectrum and no noise-figure table, and was left out.",
    "columns-not-shared": "Only some of the files give {names}, so it was left out.",
    "temperatures-differ": "The files were measured between {ends_K}; their mean is used.",
}
