"""Two timer-paced runs in plain SCPI, for trying the simulator without our driver."""

import numpy as np

SET_UP = """
    :ABOR; *RST; *CLS; :ROUT:TERM REAR; :SOUR:FUNC VOLT; :SENS:FUNC "CURR"; :SOUR:VOLT:RANG 20
    :SOUR:VOLT:ILIM 1e-6; :SENS:CURR:RANG 1e-6; :SENS:CURR:NPLC 1; :SENS:CURR:AZER OFF
    :SOUR:VOLT:READ:BACK ON; :SOUR:VOLT:DEL 0; :SENS:AZER:ONCE; :TRAC:MAKE "run", 16000
    :TRIG:TIM1:STAT OFF; CLE; DEL 0.1; COUN 0; STAR:STIM NOT1; GEN OFF; :TRIG:TIM1:STAT ON
""".strip().splitlines()


def stored(levels):
    lines = [f':SOUR:VOLT {level:.12g}; :SOUR:CONF:LIST:STOR "levels"' for level in levels]
    return [':SOUR:CONF:LIST:CRE "levels"', *lines, ":SOUR:VOLT 0"]


def model(blocks):
    """Lines that load blocks given as `DEL:CONS 0.1; MEAS`, numbered in order."""
    parts = [block.strip().partition(" ") for block in blocks.split(";")]
    return [':TRIG:LOAD "Empty"'] + [
        f":TRIG:BLOC:{kind} {number}{', ' + rest if rest else ''}"
        for number, (kind, _, rest) in enumerate(parts, 1)
    ]


def pulses(cycles):
    """10 V for 1 s, then 0.2 V for 15 s."""
    tick = 'DEL:CONS 0.05; MEAS "run"; WAIT TIM1'
    blocks = f"""BUFF:CLE "run"; CONF:REC "levels", 1; SOUR:STAT ON; DEL:CONS 0.1; NOT 1;
        CONF:REC "levels", 2; {tick}; BRAN:COUN 10, 7; CONF:REC "levels", 3; {tick}; BRAN:COUN 150, 12;
        BRAN:COUN {cycles}, 6; CONF:REC "levels", 1; SOUR:STAT OFF"""
    return SET_UP + stored([0, 10, 0.2]) + model(blocks)


TRIANGLE = np.interp(np.arange(721), [0, 180, 540, 720], [0, 6, -6, 0])


def sweep():
    blocks = f"""BUFF:CLE "run"; CONF:REC "levels", 1; SOUR:STAT ON; NOT 1; DEL:CONS 0.05; MEAS "run";
        WAIT TIM1; CONF:NEXT "levels"; BRAN:COUN {len(TRIANGLE)}, 5; SOUR:STAT OFF"""
    return SET_UP + stored(TRIANGLE) + model(blocks)
