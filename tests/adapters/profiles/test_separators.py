from itertools import product

import pytest

from pp_bgm import InputError, read_profiles

TIMES = ("2024-01-15 {:02}:00", "Jan 15, 2024 {:02}:00", "")
LABELS = ("BZN|DK2", "a;b", "a, b", "a\tb", "1|2|3|x", "50Hertz", "10YDK-1--------W")


@pytest.fixture
def read(tmp_path):
    def written(lines, encoding="utf-8"):
        (tmp_path / "p.csv").write_text("\n".join(lines), encoding)
        return read_profiles(tmp_path / "p.csv", step="1h")

    return written


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "   "])
def test_a_separator_within_cells_is_not_the_files(read, separator):
    for time, label, mark, title in product(TIMES, LABELS, ".,", ([], ["Prices, hourly; final"])):
        rows = [[time.format(hour), label, f"4{hour}{mark}25"] for hour in range(3)]
        if not any(separator in cell or (separator == "   " and "\t" in cell) for cell in rows[0]):
            lines = [separator.join(row[not time :]) for row in (["time", "Area", "Price"], *rows)]
            assert read(title + lines).to_dict("list") == {"Price": [40.25, 41.25, 42.25]}, title + lines


def test_the_header_tells_one_column_with_decimal_commas_from_two(read):
    assert read(["a", "1,5", "2,5"]).to_dict("list") == {"a": [1.5, 2.5]}
    assert read(["Title", "a,b", "1,5", "2,5"]).to_dict("list") == {"a": [1, 2], "b": [5, 5]}


@pytest.mark.parametrize("note", ["2 pumps off", "1) provisional", "2024 figures are estimates", "3rd try"])
def test_a_note_may_begin_with_a_number(read, note):
    rows = [f"2024-01-15 0{hour}:00,{hour}" for hour in range(3)]
    beside = ["time,a,Note", f"{rows[0]},{note}", *rows[1:]]
    for lines in (beside, [note, "time,a", *rows], ["time,a", *rows, "", note], ["time,a", *rows, note]):
        assert read(lines).to_dict("list") == {"a": [0, 1, 2]}, lines


@pytest.mark.parametrize("cell", ["12 MW", "5%", "41.5 EUR/MWh", "1_0"])
def test_a_column_of_amounts_with_units_is_not_taken_for_notes(read, cell):
    with pytest.raises(InputError, match="line 2.*no number"):
        read(["time,a,b", f"00:00,1,{cell}", f"01:00,2,{cell}"])


@pytest.mark.parametrize("header", ["Wärme [°C]", "Preis [€/MWh]", "Ærø", "é"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_header_keeps_its_letters_in_any_encoding(read, header, encoding):
    assert list(read([f"time;{header}", "00:00;1", "01:00;2"], encoding)) == [header]


@pytest.mark.parametrize(
    "raw",
    [
        "b;Ťažba\n1;0\n2;0\n".encode("cp1250"),
        "b;Süd\n1;0\n2;0\n".encode("cp850"),
        "b;Wärme\n1;0\n2;0\n".encode("utf-16")[:-1],
    ],
)
def test_text_that_cannot_be_decoded_is_refused(tmp_path, raw):
    (tmp_path / "p.csv").write_bytes(raw)
    with pytest.raises(InputError, match="Save it in UTF-8"):
        read_profiles(tmp_path / "p.csv")


def test_an_end_of_file_mark_is_no_cell(tmp_path):
    (tmp_path / "p.csv").write_bytes(b"b\n" + b"1\n2\n" * 48 + b"\x1a")
    assert read_profiles(tmp_path / "p.csv").b.tolist() == [1, 2] * 48
