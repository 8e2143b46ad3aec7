from pathlib import Path

import numpy as np
import pytest
from drawn import pixels

import sunpy_wtmm as wtmm

CLEAN = "loop,x,y\n1,10.5,20\n1,30,40.25\n2,5,6\n2,7.5,8\n"
ROWS = CLEAN.partition("\n")[2]
EXPECTED = [[[10.5, 20], [30, 40.25]], [[5, 6], [7.5, 8]]]
DIALECTS = {
    "clean": CLEAN,
    "no header": ROWS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": ROWS.replace(",", "   "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": ROWS.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'loop,x,y\n1,"10,5",20\n1,30,"40,25"\n2,5,6\n2,"7,5",8\n',
    "title, comment and blank rows": "TRACE 171, 19 May 1998\n\n" + CLEAN.replace("\n2,5", "\n,,\n# next\n2,5"),
    "extra columns": CLEAN.replace("\n", ",sure\n"),
    "named columns in another order": "Y (px),note,Loop ID,X (px)\n20,a,1,10.5\n40.25,,1,30\n6,b,2,5\n8,c,2,7.5",
    "commented header": "# x y loop\n10.5 20 1\n30 40.25 1\n5 6 2\n7.5 8 2\n",
    "named loops": CLEAN.replace("\n1,", "\nnorth,").replace("\n2,", "\nsouth,"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
}


def read(content, smap, **options):
    Path("table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return pixels(wtmm.read_tracings("table.txt", smap, **options))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_reads_like_the_clean_file(arcs, dialect, encoding):
    np.testing.assert_array_equal(read(DIALECTS[dialect].encode(encoding), arcs), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "2,9\n", "line 6: the value of y is missing"),
        (CLEAN + "2,nan,3\n", "line 6: 'nan' is not a finite number"),
        ("1,1o.5,20\n" + ROWS, "line 1: '1o.5'"),
        (CLEAN.replace(".", ","), "line 2: .* both separator and decimal mark"),
        ("1;1.5;2\n1;1,024;3\n", "line 2: .* decimal mark"),
        ("10.5 20 1\n", "line 1: the loop number"),
        ("loop,x [arcsec],y [arcsec]\n" + ROWS, "line 1: x and y must be in pixels"),
        ("", "no row"),
    ],
)
def test_errors_name_the_line_and_the_cause(arcs, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, arcs)


def test_origin_and_points_outside_the_image(arcs):
    np.testing.assert_array_equal(read(CLEAN, arcs, origin=1), np.subtract(EXPECTED, 1))
    with pytest.warns(wtmm.WTMMWarning, match="1 of the 5 points"):
        read(CLEAN + "2,900,1\n", arcs)
