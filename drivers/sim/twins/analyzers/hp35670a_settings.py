"""The 35670A's settings, with the presets and limits of its GPIB guide."""

from dataclasses import dataclass

_NUMBER = r"[\d.]+(E[-+]?\d+)?"
_FEEDS = "'(XFR:POW [12]|XTIM:VOLT [12]|XFR:POW:CROS 1,2|XFR:POW:RAT 2,1)'"
_SWITCH = "ON|OFF"


@dataclass(frozen=True)
class Setting:
    preset: str
    takes: str  # a pattern
    left_at: str = ""  # what a last user may have left, where the pattern is no plain choice
    modelled: bool = True  # else only the preset gives the right answer

    @property
    def examples(self) -> list[str]:
        return (self.left_at or self.takes).split("|")


def _only_preset(preset: str, others: str) -> Setting:
    return Setting(preset, f"{preset}|{others}", modelled=False)


# *RST leaves "all enable and transition registers" alone (chapter 3).
KEPT = {
    name: Setting("0", r"\d+", "0|1|2|3|256")
    for name in ("*SRE", *(f"STAT:QUES:VOLT:{part}" for part in ("ENAB", "PTR", "NTR")))
}
SETTINGS = {
    "INST:SEL": Setting("FFT", "FFT|SINE"),
    "OUTP": Setting("OFF", _SWITCH),
    "CAL:AUTO": Setting("OFF", _SWITCH),
    "SYST:KLOC": Setting("OFF", _SWITCH),
    "FORM": Setting("ASC,12", r"ASC,\d+|REAL,64", "ASC,3|REAL,64"),
    "FEED": _only_preset("INP", "TCAP"),
    "TRIG:SOUR": _only_preset("IMM", "EXT|BUS"),
    "ARM:SOUR": _only_preset("IMM", "MAN"),
    "REJ:STAT": _only_preset("OFF", "ON"),
    "INP2": Setting("ON", _SWITCH),
    "FREQ:RES": Setting("400", r"100|200|400|800|1600|\d+ PNT/SWP", "100|800"),
    "FREQ:RES:AUTO": Setting("ON", _SWITCH),
    "FREQ:SPAN": Setting("51200", _NUMBER, "100|3200|51200"),
    "FREQ:STAR": Setting("0", _NUMBER, "0|1000"),
    "FREQ:STOP": Setting("51200", _NUMBER, "5000|51200"),
    "WIND": Setting("FLAT", "HANN|UNIF|FLAT"),
    "AVER": Setting("OFF", _SWITCH),
    "AVER:TYPE": _only_preset("RMS", "MAX|TIME"),
    "AVER:TCON": _only_preset("FRE", "REP|EXP"),
    "AVER:PREV": _only_preset("OFF", "MAN|TIM"),
    "AVER:COUN": Setting("10", r"[1-9]\d{0,6}", "1|50|5000"),
    "AVER:IRES": Setting("OFF", _SWITCH),
    "AVER:IRES:RATE": Setting("5", r"[1-9]\d{0,6}", "1|5|1000"),
    "SWE:OVER": Setting("0", r"\d\d?( PCT)?", "0|50|90"),
    "SWE:SPAC": Setting("LIN", "LIN|LOG"),
    "SWE:MODE": _only_preset("AUTO", "MAN"),
    "SWE:STIM": Setting("5 CYCLE", r"\d+ CYCLE", "0 CYCLE|50 CYCLE"),
    "SWE:DWEL": Setting("0.005 S", f"{_NUMBER} S", "0.005 S|2 S"),
    "SOUR:FUNC": Setting("SIN", "SIN|PCH|RAND"),
    "SOUR:VOLT": Setting("0 VPK", f"{_NUMBER} VPK", "0.1 VPK|5 VPK"),
    "SOUR:VOLT:OFFS": _only_preset("0", "2"),
    "TCAP:LENG": Setting("0 BLK", r"\d+ BLK", "1 BLK|400 BLK"),
    **{f"INP{n}:LOW": Setting("FLOAT", "FLOAT|GROUND") for n in "12"},
    **{f"INP{n}:COUP": Setting("DC", "AC|DC") for n in "12"},
    **{f"INP{n}:BIAS": _only_preset("OFF", "ON") for n in "12"},  # a current for transducers
    **{f"INP{n}:FILT:AWE": _only_preset("OFF", "ON") for n in "12"},
    **{f"INP{n}:FILT:LPAS": _only_preset("ON", "OFF") for n in "12"},
    **{f"VOLT{n}:RANG:UNIT:USER": _only_preset("OFF", "ON") for n in "12"},
    **{f"VOLT{n}:RANG:AUTO": Setting("ON", _SWITCH) for n in "12"},
    **{
        f"CALC{n}:FEED": Setting("'XFR:POW 1'", _FEEDS, "'XFR:POW 1'|'XTIM:VOLT 1'") for n in "1234"
    },
    **{f"CALC{n}:FORM": Setting("MLOG", "MLIN|MLOG|REAL|IMAG") for n in "1234"},
    **{f"CALC{n}:MATH:STAT": _only_preset("OFF", "ON") for n in "1234"},
    **{f"CALC{n}:UNIT:AMPL": Setting("PEAK", "PEAK|RMS") for n in "1234"},
    **{f"CALC{n}:UNIT:VOLT": Setting("'V2'", "'V2'|'V2/HZ'") for n in "1234"},
    **KEPT,
}
