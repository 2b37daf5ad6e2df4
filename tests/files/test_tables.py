import re

import numpy as np
import pandas as pd
import pytest
from array_signals import read
from hypothesis import given, settings
from hypothesis import strategies as st

from arraydoa import ArraydoaError, ArraydoaWarning

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = "1.5+2i,-0.5-1i\n0.25-2i,3+0.5i\n-1+0.75i,2-0.001i\n"
VALUES = np.array([[1.5 + 2j, -0.5 - 1j], [0.25 - 2j, 3 + 0.5j], [-1 + 0.75j, 2 - 0.001j]])
PAIRS = "1.5,2,-0.5,-1\n0.25,-2,3,0.5\n-1,0.75,2,-0.001\n"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "a.csv"

    def table(text, encoding="utf-8", sensors=2, **options):
        path.write_bytes(text.encode(encoding))
        return read(path, sensors=sensors, **options)[0]

    return table


def by_row(form):
    return "".join(form.format(n=n, row=row) for n, row in enumerate(CLEAN.split()))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.strip(),
        CLEAN.replace("i", "J"),
        CLEAN.replace("i", "*I"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("-2i", "+-2j"),
        "   1.5000 + 2.0000i  -0.5000 - 1.0000i\n 0.25 - 2i   3 + 0.5i\n-1 + .75i  2 - 1e-3i\n",
        '"1,5+2i","-0,5-1i"\n"0,25-2i","3+0,5i"\n"-1+0,75i","2-0,001i"\n',
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Run 5, 2024\n\nleft,right\nV,V\n" + CLEAN.replace("\n", "\n,\n\n"),
        "2024\n% from MATLAB\n" + CLEAN + "# end\n",
        "left,right\n" + CLEAN.replace("\n", "\nleft,right\n"),
        by_row(",{row},,\n"),
        by_row("{n},{row}\n"),
        by_row("take {n},{row},good\n"),
        "a,b,time (s)\n" + by_row("{row},0.{n}\n"),
        "I1,Q1,I2,Q2\n" + PAIRS,
        "re_a,im_a,re_b,im_b\nV,V,V,V\n" + PAIRS,
        pd.DataFrame(VALUES).to_csv(),
        pd.DataFrame(VALUES).to_csv(index=False),
        pd.DataFrame(VALUES.T).to_csv(),
    ],
)
def test_the_same_table_in_other_forms(table, text):
    assert np.array_equal(table(text), VALUES)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (CLEAN.replace("3+0.5i", "3+O.5i"), "line 2: column 2 holds '3+O.5i'"),
        (CLEAN.replace("-0.5-1i", "oops"), "line 1: column 2 holds 'oops'"),
        (CLEAN.replace("0.25-2i", "#DIV/0!"), "line 2: column 1 holds '#DIV/0!'"),
        (CLEAN.replace("0.25-2i", "(0.25)"), "line 2: column 1 holds '(0.25)'"),
        (CLEAN.replace("0.25-2i", ""), "line 2: column 1 is empty"),
        (CLEAN.replace(",3+0.5i", ""), "line 2: it has 1 values where other rows have 2"),
        (CLEAN.replace("3+0.5i", "3+0.5i,1i"), "line 2: it has 3 values"),
        (CLEAN.replace(",", ";").replace("1.5", "1,500"), "both commas and points"),
        ("1,500;7\n2;3\n4;5\n", "line 1: 1,500 can be read in two ways"),
        (CLEAN + "1+2x,3i", "line 4: column 1 holds '1+2x'"),
        ("left,right\n", "no table of numbers"),
        (PAIRS, "give --iq-pairs"),
    ],
)
def test_a_fault_is_named(table, text, fault):
    with pytest.raises(ArraydoaError, match=re.escape(fault)):
        table(text)


def test_a_reference_sensor_with_real_values_is_kept(table):
    assert np.array_equal(table("1,2i\n1,3i\n1,1-i\n"), [[1, 2j], [1, 3j], [1, 1 - 1j]])


def test_a_cut_off_table(table):
    with pytest.warns(ArraydoaWarning, match="cut off in line 4"):
        assert np.array_equal(table(CLEAN + "1+2i,3-"), VALUES)


def test_headings_out_of_order_are_pointed_out(table):
    with pytest.warns(ArraydoaWarning, match="ch2, ch1, but channels count from the left"):
        assert np.array_equal(table("ch2,ch1\n" + CLEAN), VALUES)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    values=st.lists(
        st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=12, max_size=12
    ),
    style=st.sampled_from([(",", "."), (", ", "."), *((s, m) for s in ";\t |" for m in ".,")]),
    form=st.sampled_from(["{!r}{}{!r}i", "({!r}{}{!r}j)", "{!r} {} {!r}i", '"{!r}{}{!r}j"']),
    above=st.sampled_from([[], ["Messung März"], ["a;b;c"], ["# 3 sensors", "", "a;b;c"]]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_table_reads_back(table, values, style, form, above, newline, encoding):
    separator, mark = style
    cells = [form.format(v.real, "+-"[v.imag < 0], abs(v.imag)).replace(".", mark) for v in values]
    lines = [line.replace(";", separator) for line in above]
    lines += [separator.join(cells[start : start + 3]) for start in range(0, 12, 3)]
    assert np.array_equal(table(newline.join(lines), encoding, 3), np.reshape(values, (4, 3)))
