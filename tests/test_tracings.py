import csv
import io
import tracemalloc
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from drawn import SHAPE, as_loops, as_map, pixels

import sunpy_wtmm as wtmm
from sunpy_wtmm._curveset import curves_of

MAP = as_map(np.zeros(SHAPE))
EXPECTED = np.array([[[10.5, 20], [30, 40.25]], [[105, 106], [97.5, 88]]])
POINTS = [(1, 1, 10.5, 20), (1, 2, 30, 40.25), (2, 1, 105, 106), (2, 2, 97.5, 88)]
CLEAN = "loop,x,y\n1,10.5,20\n1,30,40.25\n2,105,106\n2,97.5,88\n"
ROWS = CLEAN.partition("\n")[2]


def table(header, row, between=None):
    """Write the points by a template, as CSV."""
    lines = [header] if header else []
    for index, (loop, point, x, y) in enumerate(POINTS):
        sky = MAP.wcs.pixel_to_world(x, y)
        angles = {"tx": f"{sky.Tx.arcsec:.6f}", "ty": f"{sky.Ty.arcsec:.6f}"}
        angles |= {"dx": f"{sky.Tx.deg % 360:.10f}", "dy": f"{sky.Ty.deg:.10f}"}
        lines += [between] * (index == 2 and between is not None)
        lines.append(row.format(loop=loop, point=point, x=x, y=y, i=index, n=index + 1, **angles))
    return "\n".join(lines) + "\n"


LAYOUTS = {
    "clean": CLEAN,
    "no header": ROWS,
    "title, comment and blank rows": '"TRACE 171, 19 May 1998"\n\n' + CLEAN.replace("\n2,105", "\n,,\n# next\n2,105"),
    "extra columns": CLEAN.replace("\n", ",sure\n"),
    "extra columns, no header": table("", "{loop},{x},{y},0.5,{x}"),
    "another order": table("Y (px),note,Loop ID,X (px)", "{y},a{i},{loop},{x}"),
    "commented header": table("# x,y,loop", "{x},{y},{loop}"),
    "named loops": table("loop,x,y", "arc{loop},{x},{y}"),
    "named loops, no header": table("", "arc{loop},{x},{y}"),
    "loops under any name": table("Bogen,x,y", "{loop},{x},{y}"),
    "loop width is no label": table("loop,loop_width,x,y", "{loop},{n},{x},{y}"),
    "Tx and Ty": table("loop,Tx,Ty", "{loop},{tx},{ty}"),
    "solar X": table("Loop No.,Solar X,Solar Y", "{loop},{tx},{ty}"),
    "units in brackets": table("loop,x [arcsec],y [arcsec]", "{loop},{tx},{ty}"),
    "units as suffixes": table("loop,x_arcsec,y_arcsec", "{loop},{tx},{ty}"),
    "a row of units": table("loop,x,y\n,arcsec,arcsec", "{loop},{tx},{ty}"),
    "a unit in a comment": table("# positions in arcsec\nloop,x,y", "{loop},{tx},{ty}"),
    "a plate scale in a comment": "# x and y of 0.6 arcsec pixels\n# scale in arcsec/pixel\n" + ROWS,
    "degrees": table("loop,Tx (deg),Ty (deg)", "{loop},{dx},{dy}"),
    "pixels and angles": table("loop,x_arcsec,y_arcsec,x_pix,y_pix", "{loop},0,0,{x},{y}"),
    "errors too": table("loop,x_err,y_err,x,y", "{loop},0.5,0.5,{x},{y}"),
    "row and col": table("loop,row,col", "{loop},{y},{x}"),
    "R's index": table("loop,x,y", "{n},{loop},{x},{y}"),
    "R's index before x": table("x,y,loop", "{n},{x},{y},{loop}"),
    "pandas' index": table(",loop,x,y", "{i},{loop},{x},{y}"),
    "pandas without names": table(",0,1,2", "{i},{loop},{x},{y}"),
    "an index, no header": table("", "{n},{loop},{x},{y}"),
    "Fiji's ridges": table(" ,Frame,Contour ID,Pos.,X,Y,Length", "{n},1,{loop}7,{point},{x},{y},{loop}.5"),
    "Fiji's points": table(" ,Label,X,Y,Slice,Counter", "{n},a.fits,{x},{y},1,{loop}"),
    "Fiji's ROIs": table(" ,Label,X,Y", "{n},a.fits:0{loop},{x},{y}"),
    "napari": table("index,shape-type,vertex-index,axis-0,axis-1", "{loop},path,{point},{y},{x}"),
    "points counted anew": table("n,x,y", "{point},{x},{y}"),
    "sorted by point": "loop,point,x,y\n" + "\n".join(",".join(map(str, POINTS[k])) for k in (1, 3, 0, 2)),
    "blocks": table("", "{x},{y}", ""),
    "blocks under comments": table("# loop 1", "{x},{y}", "# loop 2"),
    "blocks under headings": table("Loop 1", "{x},{y}", "Loop 2"),
    "blocks under headers": table("x,y", "{x},{y}", "x,y"),
    "blocks between NaN": table("x,y", "{x},{y}", "nan,nan"),
    "side by side": "x1,y1,x2,y2\n10.5,20,105,106\n30,40.25,97.5,88\n",
    "side by side, padded": "x,y,x,y\n10.5,20,nan,nan\n30,40.25,105,106\nnan,nan,97.5,88\n",
    "side by side, named": "north_x,north_y,south_x,south_y\n10.5,20,105,106\n30,40.25,97.5,88\n",
    "side by side, labelled": "loop,x,y,loop,x,y\n1,10.5,20,2,105,106\n1,30,40.25,2,97.5,88\n",
    "WebPlotDigitizer": "Dataset 1,,Dataset 2,\nX,Y,X,Y\n10.5,20,105,106\n30,40.25,97.5,88\n",
}
VERBATIM = {
    "IDL's comments": "; loop x y\n 1 10.5 20 ; foot\n 1 30 40.25\n; next\n 2 105 106\n 2 9.75d1 88\n",
    "IDL's comments among semicolons": "; traced by eye\n" + table("", "{loop};{x};{y}", "; next"),
    "quoted decimal commas": 'loop,x,y\n1,"10,5",20\n1,30,"40,25"\n2,105,106\n2,"97,5",88\n',
    "a list of columns in a comment": table("# columns: y, x, loop", "{y} {x} {loop}"),
    "merged cells": "loop,x,y\n1,10.5,20\n,30,40.25\n2,105,106\n,97.5,88\n",
    "a shorter set first": "x1,y1,x2,y2\n10.5,20,,\n30,40.25,105,106\n,,97.5,88\n",
    "an index last": table("y,x,loop,", "{y},{x},{loop},{i}"),
    "R's index and trailing commas": table("loop,x,y,", "{n},{loop},{x},{y},"),
    "an empty first column": table(";loop;x;y", ";{loop};{x};{y}"),
    "a commented header with spaces": table("# y x loop", "{y},{x},{loop}"),
    "a row of totals": CLEAN + "Total,243,254.25\n",
    "a blank line under a heading": "# loop 1\n10.5 20\n\n30 40.25\n# loop 2\n105 106\n97.5 88\n",
    "sets in any order": "x1,x2,y2,y1\n10.5,105,106,20\n30,97.5,88,40.25\n",
    "cells of two lines": table('loop,"x\n(arcsec)","y\n(arcsec)",note', '{loop},{tx},{ty},"a\nb"'),
    "a remark on the unit": table("loop,x (arcsec from Sun centre),y (in arcsec)", "{loop},{tx},{ty}"),
    "a column of units": table("loop,x,y,unit", "{loop},{tx},{ty},arcsec"),
    "pixels from 1": "loop;x (pixels, 1-based);y\n1;11.5;21\n1;31;41.25\n2;106;107\n2;98.5;89\n",
    "loops from 1": "# loops are 1-based\n" + CLEAN,
    "a time for each click": table("time,loop,x,y", "{n},{loop},{x},{y}"),
    "Markdown": table("| loop | x | y |\n|---|--:|--:|", "| {loop} | {x} | {y} |"),
    "astropy's print": table("loop x y\n arcsec arcsec\n---- --- ---", "{loop} {tx} {ty}"),
    "DS9": "# Region file format: DS9 version 4.1\nglobal color=green\nimage\n# segment(11.5,21,31,41.25) text={a}\n"
    "line(106,107,98.5,89) # line=0 0\n",
    "DS9 without brackets": "IMAGE # pixels\nSEGMENT 11.5,21 31,41.25\n+line\t106 107 9.85e1 89 # color=red",
    "DS9's comments": "image\n# line(1,2,3,4)\n# old; line(1,2,3,4)\n# segment of a loop\n"
    "#segment 11.5 21 31 41.25 text={a;line(1,2,3,4)}\nline (106,107,98.5,89) # my note; line(1,2,3,4)",
    "DS9's properties": 'global font="a; b"\nimage; text 5 5 {a; line 1 2 3 4}\n'
    "line(11.5,21,31,41.25) # color=red; line(106,107,98.5,89)",
    "DS9's composite": "image\n# composite(50,50,30) || composite=1\nline 11.5 21 31 41.25 || # line=0 0\n"
    "# segment(106,107,98.5,89) ||",
    "DS9 in one line": "image; segment(11.5 21 31 41.25); segment(106,107,98.5,89)",
}


def read(content, **options):
    Path("table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    curves = curves_of(wtmm.read_tracings("table.txt", MAP, **options))
    return [curves.xy(index) for index in range(len(curves))]


def assert_reads(content, expected=EXPECTED, **options):
    np.testing.assert_allclose(read(content, **options), expected, atol=1e-4)


def separated(text, separator, mark):
    rows = csv.reader(io.StringIO(text))
    return "\n".join(
        separator.join(cell.replace(".", mark) if cell[-1:].isdigit() else cell for cell in row) for row in rows
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_with_every_separator(layout):
    assert_reads(LAYOUTS[layout])
    for separator, mark in [(", ", "."), ("\t", "."), ("\t", ","), (";", ","), ("|", "."), (" ", "."), ("   ", ",")]:
        assert_reads(separated(LAYOUTS[layout], separator, mark))


@pytest.mark.parametrize("text", VERBATIM.values(), ids=VERBATIM)
def test_other_programs_tables_in_every_encoding(text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        assert_reads(text.replace("\n", "\r\n").encode(encoding))


@pytest.mark.parametrize("text", ["X,Y\n10.5,20\n30,40.25", "10.5 20\n\n30 40.25\n\n", " ,X,Y\n1,10.5,20\n2,30,40.25"])
def test_x_and_y_alone_are_one_loop(text):
    assert_reads(text, EXPECTED[:1])


def test_a_tracing_that_is_upside_down_or_transposed_is_noticed(trace, real):
    loop, x, y = np.loadtxt(real("reference/occult2_idl.txt"), usecols=(0, 1, 2)).T
    for name, columns in {"plain": (x, y), "flipped": (x, 1023 - y), "transposed": (y, x)}.items():
        np.savetxt(name, np.column_stack([loop, *columns]), fmt="%g")
    wtmm.read_tracings("plain", trace)
    wtmm.read_tracings("flipped", trace, y_down=True)
    for name, y_down, cure in [
        ("flipped", False, "y_down=True"),
        ("plain", True, "=False"),
        ("transposed", False, "x"),
    ]:
        with pytest.warns(wtmm.WTMMWarning, match=f"but they would .*{cure}"):
            wtmm.read_tracings(name, trace, y_down=y_down)


def test_ecsv_with_units_and_our_own():
    loop, _, x, y = np.transpose(POINTS)
    sky = MAP.wcs.pixel_to_world(x, y)
    QTable({"loop": loop, "x": sky.Tx.to(u.arcmin), "y": sky.Ty.to(u.arcmin)}).write("a.ecsv")
    as_loops(EXPECTED, MAP).write("b.ecsv")
    for name in ("a.ecsv", "b.ecsv"):
        assert_reads(Path(name).read_bytes())


PATH = [(10 + k // 2, 20 + k) for k in range(12)]
# What is refused, why, and the options with which it then reads.
UNCLEAR = [
    (table("", "{x},{y},{loop}"), "loop number '10.5' is not whole.*columns=", {"columns": (2, 0, 1)}),
    (table("", "{loop};{point};{x};{y}"), "second counts the points.*columns=", {"columns": (0, 2, 3)}),
    (table("", "1 {loop} {x} {y}"), "second could number the loops.*columns=", {"columns": (1, 2, -1)}),
    (table("loop,i,j", "{loop},{y},{x}"), "which of i, j.*columns=", {"columns": ("loop", "j", "i")}),
    (table("a,b,x,y", "{loop},{loop},{x},{y}") + "3,2,1,1\n3,2,2,2", "which of 'a', 'b'.*columns=", None),
    (table("loop,x1,y1,x2,y2", "{loop},{x},{y},0,0"), "columns=", {"columns": ("loop", "x1", "y1")}),
    (table("", "{loop},{tx},{ty}"), "fit the image in arcsec, not in pix.*unit=", {"unit": u.arcsec}),
    (table("loop,Tx,Ty", "{loop},{dx},{dy}"), "fit the image in deg.*unit=", {"unit": "degrees"}),
    (table("loop,x [cm],y [cm]", "{loop},{x},{y}"), "in 'cm'.*unit=", {"unit": "pixel"}),
    (table("loop,x [pix],y [arcsec]", "{loop},{x},{y}"), "arcsec and pix.*unit=", {"unit": u.pix}),
]


@pytest.mark.parametrize(("text", "message", "options"), UNCLEAR)
def test_what_could_mean_two_things_is_refused_until_told(text, message, options):
    with pytest.raises(ValueError, match=message):
        read(text)
    if options:
        assert_reads(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "2,9\n", "line 6: the value of y is missing"),
        (CLEAN + "2,nan,3\n", "line 6: 'nan' is not a finite number"),
        ("1,1o.5,20\n" + ROWS, "line 1: '1o.5'"),
        (CLEAN.replace(".", ","), "line 2: .* both separator and decimal mark"),
        ("1;1.5;2\n1;1,024;3\n", "line 2: .* decimal mark"),
        ("1;15;2\n1;1,024;3\n", "line 2: .* separate thousands"),
        ("10 20 1\n40 60 1\n180 170 2\n190 180 2\n", "columns="),
        ("".join(f"{x} {y} 250\n" for x, y in PATH), "first two trace a path"),
        ("10 20 30 40\n50 60 70 80\n", "only one point"),
        ("x1 y1 x2 y2\n1 2 3 4\n5 6 7 8\n9 10\n", "line 4: some fields are empty"),
        (table("loop,lon,lat", "{loop},{x},{y}"), "from_coords"),
        (table("frame,loop,x,y", "{loop},1,{x},{y}"), "another 'frame'"),
        (CLEAN + CLEAN, "line 2: .* in a later table"),
        (table("x,y", "{x},{y}", "y,x"), "line 4: .* other columns"),
        ("fk5\nsegment(1,2,3,4)", "line 2: .* image coordinates"),
        ("image\nsegment(1,2,3,4)\nsegment(1,2,3", "line 3: .* bracket"),
        ("# Region file format: DS9\nimage\ncircle(1,2,3)", "circle, but no curve"),
        ("image\nline(1d,2d,3d,4d)\nline(1,2,3,4)", "line 2: .* image coordinates"),
        ("image\nline 1 2 3 4 5", "line 2: .* pairs"),
        ("image\nline(1,2,3,4) line(5,6,7,8)", "line 2: .* semicolon"),
        ("image\nline(1,2,3,4)\n# tile 2\nline(1,2,3,4)", "line 4: .* tiles"),
        (b"PK\x03\x04\0\0", "not a text file"),
        ("nan,20\n30,40\n50,60\n", "line 1: 'nan'"),
        ("x,y\n#DIV/0!,20\n30,40\n50,60\n", "line 2: '#DIV/0!'"),
        ("loop,x_err,y_err,x\n1,1,1,5\n1,1,1,6\n", "'x' has no partner"),
        ("1 10\n1 30\n2 15\n2 40\n", "leave y missing"),
        ("", "no row"),
        ("x,y\n7,10,20\n9,30,40\n", "2 names stand over 3 columns"),
        (CLEAN + ",9,1\n", "line 6: the value of loop is missing"),
        ("kind,x,y\na,1,2\na,3,4\nb,5,6\nb,7,8\na,9,9\na,8,7\n", "whether 'kind' tells"),
        ("loop,x,y\n#1,10,20\n#1,30,40\n", "line 2: .* mark of a comment"),
        ('loop,x,y,note\n1,1,2,"a\nb"\n1,3,?,c\n', r"line 4: '\?'"),
        ("index,axis-0,axis-1,axis-2\n0,5,20,10\n0,5,40,30\n", "unclear which"),
        ("x_start,y_start,x_end,y_end\n1,2,3,4\n5,6,7,8\n", "both ends on one row"),
        ("loop,x0,y0,x1,y1\n1,10,20,30,40\n2,50,60,70,80\n", "unclear which"),
        ("loop,x (solar radii),y (solar radii)\n" + ROWS, "in 'solar radii'"),
    ],
)
def test_errors_name_the_line_and_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "2,900,1\n", "1 of the 5 points"),
        (CLEAN + "3,9,1\n", "only one point, the first in line 6"),
        ("Label,X,Y\na,1,2\na,3,4\nb,5,6\n", "only one point, the first in line 4"),
        (CLEAN + "1,9,1\n", "among those of others"),
        (table("date,loop,x,y", "2012-01-0{loop},1,{x},{y}"), "line 2 has rows of several times"),
        (CLEAN.replace("\n1,", "\n1.1,").replace("\n2,", "\n1.10,"), "joins the labels 1.1 and 1.10"),
        ("loop,x,y\n,1,2\n,3,4\n", "'loop' is empty"),
        ("x,y\n10,20\n20,31\n\n31,40\n40,48\n", "above line 5, but it continues"),
        (CLEAN + "2,0,0\n2,0,0\n", "line 4 has points at"),
        ("Bogen,Zeile,Spalte\n" + ROWS, "'Zeile' and 'Spalte' were taken for x and y"),
        ("image\nline(1,2,3,4)\ncircle(1,2,3)", "left out: circle"),
        ("image\nline(1,2,3,4)\npanda 1 2 0 90 2 3 4 1", "left out: panda"),
        ("image\nline(1,2,3,4)\nlime(1,2,3,4)", "left out: 'lime.* in line 3"),
        ("image\n-line(1,2,3,4)", "excluded"),
        ("x,y\n20,20\n40,60\n100,80\n70,78\n130,60\n150,20", "Loop 0 .* doubles back at its point [23]"),
    ],
)
def test_what_is_odd_is_read_with_a_warning(text, message):
    with pytest.warns(wtmm.WTMMWarning, match=message):
        read(text)


# DS9 8 gave these image coordinates for these headers.
@pytest.mark.parametrize(
    ("regions", "shear", "expected"),
    [
        ("line(300,200,400,300)", 0, [50, 50, 100, 100]),
        ("physical;line(300,200,400,300)", 0.1, [50, 80, 100, 140]),
        ("detector;line(300,200,400,300)", 0, [47.5, 46.5, 97.5, 96.5]),
        ("amplifier;line(600,400,800,600)", 0, [49.25, 49, 99.25, 99]),
        ("line(11i,21i,300p,200p)", 0, [11, 21, 50, 50]),
    ],
)
def test_ds9_pixel_systems_follow_the_header(regions, shear, expected):
    keywords = {"ltv1": -100, "ltv2": -50, "ltm1_1": 0.5, "ltm2_2": 0.5, "ltm1_2": shear, "dtv1": 5, "dtv2": 7}
    smap = as_map(MAP.data)
    smap.meta.update(keywords | {"atv1": 3, "atv2": 4, "atm1_1": 2, "atm2_2": 2})
    Path("loops.reg").write_text(regions)
    np.testing.assert_allclose(pixels(wtmm.read_tracings("loops.reg", smap))[0].ravel() + 1, expected)
    smap.meta["ltm2_2"] = 0
    with pytest.raises(ValueError, match="LTM and LTV"):
        wtmm.read_tracings("loops.reg", smap)


@pytest.mark.parametrize(
    ("start", "message"),
    [(b"\x1f\x8b\x08" + bytes(range(256)) * 300, "not a text"), (CLEAN.encode() * 2000, "limit")],
    ids=["gzip", "table"],
)
def test_a_large_file_is_refused_unread(start, message):
    with Path("large").open("wb") as file:
        file.write(start)
        file.truncate(101_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            wtmm.read_tracings("large", MAP)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_origin_and_y_down():
    assert_reads(CLEAN, EXPECTED - 1, origin=1)
    assert_reads("1 0.5 0.5\n1 10.5 199.5", [[[0, 199], [10, 0]]], origin=0.5, y_down=True)


def test_a_header_alone_is_an_empty_set():
    assert read("loop,x,y\n") == read("x y") == []


@pytest.mark.parametrize("options", [{"origin": 2}, {"columns": "xy"}, {"columns": ("x", "z")}, {"unit": u.km}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, **options)


def test_occults_own_output(real, trace):
    path = real("reference/occult2_idl.txt")
    np.testing.assert_allclose(np.concatenate(pixels(wtmm.read_tracings(path, trace))), np.loadtxt(path)[:, 1:3])
