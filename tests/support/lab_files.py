"""One invented sweep, written in the layout of each instrument and program that labs use."""

import io

import numpy as np
import openpyxl
import scipy.io
import xlwt

LIMIT = 1e-4
STEPS = np.r_[0:10, 10:-10:-1, -10:1]
TIME = 0.25 * np.arange(len(STEPS))
VOLTAGE = STEPS / 10
_IS_ON = (TIME >= 1.5) & (TIME < 7)
_FREE = np.where(_IS_ON, 3.1e-4, 1.27e-5) * np.sinh(VOLTAGE) + 2e-9 * np.cos(7 * TIME)
CURRENT = np.array([float(f"{each:.5e}") for each in np.minimum(_FREE, LIMIT)])
AT_LIMIT = CURRENT == LIMIT
PAIRS = list(zip(VOLTAGE.tolist(), CURRENT.tolist(), strict=True))


def rows(form, end="\n"):
    """A line for each reading. `form` may use t, v, i, their multiples such as mA, and n from 1."""
    lines = []
    for n, (t, v, i) in enumerate(zip(TIME.tolist(), VOLTAGE.tolist(), CURRENT.tolist(), strict=True), 1):
        multiples = {"ms": t * 1e3, "mV": v * 1e3, "mA": i * 1e3, "uA": i * 1e6, "nA": i * 1e9}
        values = {"n": n, "t": t, "v": v, "i": i, "r": v / i, "abs": abs(i), "minus": -i, **multiples}
        lines.append((form(**values) if callable(form) else form.format(**values)) + end)
    return "".join(lines)


def with_commas(text):
    return text.replace(".", ",")


def assert_is_the_sweep(run, *, timed=True):
    np.testing.assert_allclose(run.voltage, VOLTAGE, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(run.current, CURRENT, rtol=1e-6)
    assert (run.info.assumed_interval is None) == timed
    if timed:
        np.testing.assert_allclose(run.time - run.time[0], TIME, atol=1e-5)


def xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(list(row))
    book.save(content)
    return content.getvalue()


def xls(**sheets):
    book, content = xlwt.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for row, values in enumerate(cells):
            for column, value in enumerate(values):
                sheet.write(row, column, value)
    book.save(content)
    return content.getvalue()


def mat(**variables):
    content = io.BytesIO()
    scipy.io.savemat(content, variables, do_compression=True)
    return content.getvalue()


def cells(*columns):
    return np.column_stack(columns).tolist()


def buffer_2450(*, relative=False, sourced="Volt DC", measured="Amp DC"):
    def row(n, t, v, i, **_):
        value, reading = (v, i) if sourced == "Volt DC" else (i, v)
        stamp = f"{t:.9f}" if relative else f"03/04/2025,09:15:{int(t):02},{f'{t % 1:.9f}'[1:]}"
        limited = "T" if i == LIMIT and sourced == "Volt DC" else "F"
        return (
            f"{n},{reading:.6e},{measured},.0001,5.5,F,F,F,F,F,F,Front,F,Main,"
            f"{value:.6e},{sourced},2,T,2W,{limited},F,{stamp}"
        )

    return (
        "Style,Standard\nAppend Mode,1\nFill Mode,0\nCapacity,100000\nCount,41\n"
        "Base Time Seconds,1741079700\nBase Time Fractional,.000000000\n"
        "Base Time,03/04/2025 09:15:00.000000000\n"
        "Index,Reading,Unit,Range Digits,Disp Digits,Math,Start Group,Limit1 High,Limit1 Low,Limit2 High,"
        "Limit2 Low,Terminal,Questionable,Origin,Value,Unit,Digits,Output,Sense,Source Limit,Overtemp,"
        f"{'Relative Time' if relative else 'Date,Time,Fractional Seconds'}\n{rows(row)}"
    )


def kickstart_1():
    return "Item,Smu1.Time[1][1],Smu1.V[1][1],Smu1.I[1][1],Smu1.R[1][1],\n" + rows("{n},{t},{v},{i},{r:.5g},")


def kickstart_2(voltage="Programmed"):
    settings = {
        "Common Settings": "",
        ".Source/Sweep Points": "41",
        ".Channel": "Probe 1",
        "..Source Settings": "",
        "...Function": "Voltage Sweep",
        "...Stop": "1",
        "...Limit": "0.0001",
        "..Measure Settings": "",
        "...Voltage": voltage,
        "...Current": "True",
    }
    return (
        "\ufeff"
        + "".join(f'"\t{name}","\t{value}",,\r\n' for name, value in settings.items())
        + ',,,\r\n"Index","Probe 1 Current (A)","Probe 1 Time (s)","Probe 1 Voltage (V)"\r\n'
        + rows('"{n}","{i}","{t}","{v}"', "\r\n")
    )


def _sheet_4200(scale=1.0):
    current = scale * CURRENT
    table = cells(TIME, current, VOLTAGE, -current, 0 * VOLTAGE, abs(current))
    formulas = [[*row, "#REF" if number % 2 else None] for number, row in enumerate(table)]
    return [["Time", "AI", "AV", "BI", "BV", "I", "ID"], *formulas]


_SETTINGS_4200 = [
    ["Test Name", "loop#1@1"],
    ["Mode", "Sweeping"],
    [],
    ["Device Terminal", "B", "A"],
    ["Instrument", "SMU2", "SMU1"],
    ["Name", "BV", "AV"],
    ["Forcing Function", "Voltage Bias", "Voltage Sweep"],
    ["Compliance", 0.1, LIMIT],
    ["Measure Voltage", "Measured", "Programmed"],
]


def clarius(settings=_SETTINGS_4200):
    return xlsx(Run2=_sheet_4200(0.2), Run1=_sheet_4200(), Calc=[], Settings=settings)


def kite():
    settings = [
        [cell if cell != "Measure Voltage" else "Measure V" for cell in row] for row in _SETTINGS_4200
    ]
    return xls(Data=_sheet_4200(), Calc=[], Settings=settings)


def b1500(blocks=1):
    block = (
        "SetupTitle, Loop\r\nPrimitiveTest, I/V Sweep\r\n"
        "TestParameter, Channel.Unit, SMU1:HR, SMU2:HR\r\n"
        "TestParameter, Channel.IName, Up, Down\r\nTestParameter, Channel.VName, Drive, Ground\r\n"
        "TestParameter, Measurement.Primary.Start, 0\r\nTestParameter, Measurement.Primary.Stop, 1\r\n"
        "TestParameter, Measurement.Primary.Compliance, 0.0001\r\n"
        "MetaData, TestRecord.RecordTime, 03/04/2025 09:15:00\r\n"
        "AnalysisSetup, Analysis.Setup.Vector.Graph.XAxis.Left, -1\r\n"
        "Dimension1, 41, 41\r\nDimension2, 1, 1\r\nDataName, Drive, Up\r\n"
    ) + rows("DataValue, {v}, {i}", "\r\n")
    return "\ufeff\r\n" + block * blocks


def origin():
    """Two traces side by side. The second is shorter, and has a missing value."""

    def row(n, v, i, mA, **_):
        return f"{v}\t{i}\t" + ("\t" if n > 21 else f"{v}\t{'--' if n == 4 else mA / 2}")

    return "Voltage\tCurrent\tVoltage\tCurrent\nV\tA\tV\tmA\n\tfresh\t\taged\n" + rows(row)


def labview():
    return with_commas(
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\tNo\n"
        "Date\t2025/03/04\nTime\t09:15:00.5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t41\t41\t\n"
        "Y_Unit_Label\tVolts\tmA\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.25\t0.25\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tUntitled\tUntitled 1\tComment\n" + rows("\t{v:.6f}\t{mA:.12f}")
    )


def pymeasure(procedure="lab.procedures.Loop"):
    return (
        f"#Procedure: <{procedure}>\n#Parameters:\n#\tCompliance current: 0.1 mA\n#\tMaximum voltage: 1 V\n"
        "#Data:\nCurrent (uA),Voltage (V),Elapsed time (s)\n" + rows("{uA},{v},{t}")
    )


def matlab():
    return mat(Vapp=VOLTAGE, Imeas=CURRENT[:, None], tt=TIME, note="cell 4", area=2.5)


def home_made():
    return "Probe 7, Zelle 2\n\nZeit / s   U / V   I [mA]\n" + with_commas(rows("{t};{v};{mA:.9g}"))
