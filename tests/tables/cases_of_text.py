"""Text tables that are easy to misread. Each reported file is followed by two of its kind."""

import json

import numpy as np
import pandas as pd

from tests.tables.cases import Case, numbered, refused, warned
from tests.tables.writers import A, B, C, geojson

XYZ, GLOBE = list("xyz"), ("--metric", "haversine")
LAT_LON = ["geometry.coordinates_2", "geometry.coordinates_1"]


def bytes_of(sample, count=3):
    return sample.rng().integers(0, 256, (sample.n, count))


def after(sample, head, others, separator=" "):
    rows = zip(sample.points.tolist(), np.asarray(others, object).tolist(), strict=True)
    return head + "".join(separator.join(map(str, point + rest)) + "\n" for point, rest in rows)


def unit_normals(sample):
    normals = sample.rng().normal(size=(sample.n, 3))
    return (normals / np.linalg.norm(normals, axis=1)[:, None]).round(4)


def frame(values, columns=None, index=None):
    return pd.DataFrame(values, index, columns)


def levels(*rows, names=None):
    return pd.MultiIndex.from_arrays(rows, names=names)


def filled(sample, value, share, columns, head="CO;NOx;T\n", separator=";"):
    points = sample.points.copy()
    points[:, :columns][sample.rng().random((sample.n, columns)) < share] = value
    return sample._replace(points=points).beside(head, separator=separator)


def measures(sample, names, scales):
    """Whole numbers that follow the groups, beside one fraction."""
    whole = {
        name: (
            sample.points[:, at % 3] * scale + sample.rng(at).normal(0, scale / 9, sample.n)
        ).astype(int)
        for at, (name, scale) in enumerate(zip(names, scales, strict=True))
    }
    rain = sample.points[:, 2].round(2) / 4
    return pd.DataFrame({"country": numbered("land", sample.n), **whole, "rain": rain}).to_csv(
        index=False
    )


def embedded(sample, names, at=0, **others):
    table = frame(sample.vectors(len(names)), names)
    for name, values in others.items():
        table.insert(min(at, table.shape[1]), name, values)
    return table.to_csv(index=False)


def across_180(sample, head, row):
    """One group lies on the date line."""
    centres = np.array([[-17, 180], [-17, 170], [-27, 188], [5, 160]])[sample.group]
    lat, lon = (centres + sample.rng().normal(0, 0.3, centres.shape)).round(4).T
    lon = ((lon + 180) % 360 - 180).round(4)
    return head + "".join(row.format(i=i, lat=lat[i], lon=lon[i]) + "\n" for i in range(sample.n))


def points(sample, east=0, width=2):
    return [("Point", [x + east, y, z][:width]) for x, y, z in sample.points.tolist()]


def shapes(sample, kind, wrap):
    return [
        (kind, wrap([[x, y], [x + 0.1, y], [x, y + 0.1], [x, y]]))
        for x, y, _ in sample.points.tolist()
    ]


def noise(sample, low, high):
    return sample.rng(1).integers(low, high, sample.n).tolist()


PTX_HEAD = "{}\n{}\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"
CASES = {
    "r_row_names_date.csv": [
        Case(
            lambda: A.lines(
                '"date","temp","humidity","light"\n',
                lambda i, x, y, z: f'"{140 + i}","2024-02-02 14:{i:02}:00",{x},{y},{z}',
            ),
            A,
            ["temp", "humidity", "light"],
            output="^,date,temp",
        ),
        Case(
            lambda: B.lines(
                "site\tph\tsalt\tdepth\n",
                lambda i, x, y, z: f"{i * 37 % 997 + 5}\tlake {i % 4}\t{x}\t{y}\t{z}",
            ),
            B,
            ["ph", "salt", "depth"],
        ),
        Case(
            lambda: C.lines(
                '"u";"v";"w"\n',
                lambda i, x, y, z: (
                    f'"{i // 2 + 7}{".1" * (i % 2)}";' + f"{x};{y};{z}".replace(".", ",")
                ),
            ),
            C,
            list("uvw"),
        ),
    ],
    "numeric_header_hours.csv": [
        Case(lambda: A.lines("gene,0,6,24\n", "s{i},{x},{y},{z}"), A, ["0", "6", "24"]),
        Case(lambda: B.lines("well\t0.5\t2\t8\n", "B{i:02}\t{x}\t{y}\t{z}"), B, ["0.5", "2", "8"]),
        Case(lambda: C.lines("probe;31;7;12\n", "{i}_at;{x};{y};{z}"), C, ["31", "7", "12"]),
    ],
    "pandas_multi_header.csv": [
        Case(
            lambda: A.lines("network,1,1,2\nnode,1,1,1\nhemi,lh,rh,lh\n", "{i},{x},{y},{z}"),
            A,
            ["1 1 lh", "1 1 rh", "2 1 lh"],
        ),
        Case(
            lambda: frame(
                B.points,
                levels(["dose", "dose", "wash"], [1, 2, 1]),
                pd.Index(numbered("m", B.n), name="mouse"),
            ).to_csv(),
            B,
            ["dose 1", "dose 2", "wash 1"],
            output="^mouse,",
        ),
        Case(
            lambda: frame(
                C.points,
                levels(
                    [2023, 2023, 2024], ["q1", "q2", "q1"], [5, 5, 7], names=["year", "part", "lot"]
                ),
            ).to_csv(sep="\t"),
            C,
            ["2023 q1 5", "2023 q2 5", "2024 q1 7"],
        ),
    ],
    "repeated_index.csv": [
        Case(lambda: A.lines(",x,y\n", lambda i, x, y, _: f"{i % 30},{x},{y}"), A, ["x", "y"]),
        Case(
            lambda: B.beside("Unnamed: 0,a,b,c\n", [*range(50), *range(25), *range(15)]),
            B,
            list("abc"),
        ),
        Case(lambda: C.beside('"";p;q;r\n', noise(C, 0, 300), separator=";"), C, list("pqr")),
    ],
    "step_counter.txt": [
        Case(
            lambda: A.lines("# it a b c\n", lambda i, x, y, z: f"{i % 20} {x} {y} {z}"),
            A,
            list("abc"),
        ),
        warned(lambda: B.beside("lap,e,f,g\n", np.arange(B.n) % 30 + 1), B, "--ignore lap"),
        Case(
            lambda: C.beside("step\tu\tv\tw\n", np.arange(C.n) % 80 * 50, separator="\t"),
            C,
            list("uvw"),
        ),
    ],
    "fill_minus_200.csv": [
        warned(lambda: filled(A, -200, 0.2, 2), A, "--missing-value=-200"),
        warned(lambda: filled(B, -1, 0.15, 3, "a,b,c\n", ","), B, "--missing-value=-1"),
        warned(lambda: filled(C, 888, 0.1, 1, "bmi\tsys\tdia\n", "\t"), C, "--missing-value=888"),
    ],
    "measure_taken_for_id.csv": [
        Case(
            lambda: measures(
                A,
                ["Covid", "Reynolds number", "cell_number", "Account", "Medicaid"],
                [1e3, 1e3, 1e4, 330, 700],
            ),
            A,
            6,
        ),
        Case(
            lambda: measures(
                B,
                ["Android", "Madrid", "Rayleigh_number", "Invoice", "Turkey"],
                [5e3, 2e4, 1e6, 900, 4e4],
            ),
            B,
            6,
        ),
        Case(
            lambda: measures(
                C, ["Pipe ID", "phone", "LinesOfCode", "Index", "No"], [40, 300, 2e3, 100, 1e4]
            ),
            C,
            6,
        ),
    ],
    "embedding_beside_metadata.csv": [
        Case(
            lambda: embedded(A, numbered("emb_", 16, 0), length=noise(A, 10**4, 10**5)),
            A,
            numbered("emb_", 16, 0),
            "--columns emb",
        ),
        Case(
            lambda: embedded(
                B, numbered("d", 12), 99, stars=noise(B, 1, 6), words=noise(B, 5, 900)
            ),
            B,
            numbered("d", 12),
        ),
        Case(
            lambda: embedded(
                C, numbered("", 32, 0), title=numbered("t", C.n), price=noise(C, 1, 5000)
            ),
            C,
            numbered("", 32, 0),
        ),
    ],
    "places_across_180.csv": [
        warned(
            lambda: across_180(A, "latitude,longitude\n", "{lat},{lon}"), A, "--metric haversine"
        ),
        warned(
            lambda: across_180(B, "ship;pickup_lng;pickup_lat\n", "s{i};{lon};{lat}"),
            B,
            "--metric haversine",
        ),
        warned(
            lambda: across_180(
                C, "decimalLatitude\tdecimalLongitude\tdepth\n", "{lat}\t{lon}\t2.5"
            ),
            C,
            "--metric haversine",
        ),
    ],
    "cloud.pts": [
        Case(lambda: after(A, "60\n", np.c_[noise(A, -500, -250), bytes_of(A)]), A, 3),
        Case(lambda: after(B, "", bytes_of(B)), B, 3),
        Case(
            lambda: after(
                C,
                "X,Y,Z,Red,Green,Blue,Nx,Ny,Nz\n",
                np.c_[(bytes_of(C) / 255).round(3), unit_normals(C)],
                ",",
            ),
            C,
            list("XYZ"),
        ),
    ],
    "cloud.ptx": [
        refused(lambda: after(A, PTX_HEAD.format(60, 1), np.c_[[0.5] * A.n, bytes_of(A)]), "PTX"),
        refused(
            lambda: after(B, PTX_HEAD.format(9, 10), np.ones((B.n, 1))).replace("\n", "\r\n"), "PTX"
        ),
        refused(
            lambda: after(
                C,
                PTX_HEAD.format(20, 20).replace("0 0 0\n", "-1.5e+01 0.25 0.0 \n", 1),
                bytes_of(C, 4),
            ),
            "PTX",
        ),
    ],
    "meshlab_points.obj": [
        refused(lambda: A.lines("# OBJ\n", "vn 0.0 0.0 1.0\nv {x} {y} {z}"), "OBJ mesh"),
        refused(
            lambda: B.lines(
                "####\n#\n# Vertices: 90\n#\n####\n", "v {x} {y} {z} 0.5 0.5 0.5\nvt 0.1 0.9"
            ),
            "OBJ mesh",
        ),
        refused(
            lambda: C.lines("o scan\n" + "vn 0 1 0\n" * C.n, "v  {x} {y} {z}").replace(
                "\n", "\r\n"
            ),
            "OBJ mesh",
        ),
    ],
    "meshlab.obj": [
        refused(
            lambda: A.lines("# OBJ\n", "vn 0.0 0.0 1.0\nv {x} {y} {z}", "f 1//1 2//2 3//3\n" * 20),
            "OBJ mesh",
        ),
        refused(
            lambda: B.lines(
                "mtllib a.mtl\ng\nusemtl red\n", "vt 0 1\nv {x} {y} {z}", "f 1/1 2/2 3/3\n" * 200
            ),
            "OBJ mesh",
        ),
        refused(lambda: C.lines("s off\n\n", "v\t{x}\t{y}\t{z}\nf -1 -1 -1"), "OBJ mesh"),
    ],
    "geojson_lon_lat.geojson": [
        Case(lambda: geojson(points(A, 65)), A, LAT_LON, flags=GLOBE),
        Case(lambda: geojson(points(B, -120)), B, LAT_LON, flags=GLOBE),
        Case(
            lambda: "\n".join(
                json.dumps({"at": {"type": kind, "coordinates": each}})
                for kind, each in points(C, 100)
            ),
            C,
            ["at.coordinates_2", "at.coordinates_1"],
            flags=GLOBE,
        ),
    ],
    "geojson_haversine.geojson": [
        Case(lambda: geojson(points(A, width=3), mag=noise(A, 1, 7)), A, LAT_LON, flags=GLOBE),
        Case(
            lambda: geojson(points(B), x=noise(B, 0, 9), y=noise(B, 0, 9), name=numbered("p", B.n)),
            B,
            LAT_LON,
            flags=GLOBE,
        ),
        Case(
            lambda: geojson(points(C, width=3)[:150] + points(C)[150:], felt=[None, 3] * 200),
            C,
            LAT_LON,
            flags=GLOBE,
        ),
    ],
    "geojson_polygons.geojson": [
        warned(
            lambda: geojson(
                shapes(A, "Polygon", lambda ring: [ring]), population=noise(A, 4000, 5000)
            ),
            A,
            "only points",
        ),
        refused(
            lambda: geojson(shapes(B, "LineString", list), road=numbered("r", B.n)), "only points"
        ),
        warned(
            lambda: geojson(
                points(C)[:390] + shapes(C, "MultiPolygon", lambda ring: [[ring]])[390:]
            ),
            C,
            "only points",
            LAT_LON,
            (*GLOBE, "--missing", "drop"),
        ),
    ],
    "deep.json": [
        refused(lambda: "[" * 5000 + "]" * 5000, "nested too deeply"),
        refused(lambda: '{"a":' * 20_000 + "1" + "}" * 20_000, "nested too deeply"),
        refused(
            lambda: '{"x": 1}\n{"x": ' + "[" * 30_000 + "]" * 30_000 + "}\n", "nested too deeply"
        ),
    ],
}
