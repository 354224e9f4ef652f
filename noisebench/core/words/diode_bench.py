"""What a diode run tells while it measures."""

from noisebench.core.words import Words

WORDS: Words = {
    "amplifier-table-made": 'To use this table, put {slot}_table = "{path}" under [diode].',
    "span-beyond-analyzer": (
        "{channels:The|With two channels the} analyzer stops at {top_Hz}, so a corner above that "
        "is not seen. Take a narrower span, or an oscilloscope."
    ),
}
