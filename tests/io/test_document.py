import json
import math

import pytest

from flowstore.errors import InputError
from flowstore.io.document import parse_document, read_document


def parsed(text):
    return parse_document(text).plain()


def test_scalars_mean_what_people_mean():
    values = parsed("[1e-4, 010, 1_000, no, TRUE, 12:30, 2026-01-01, '5', ~, -.inf, .nan]")
    assert values[:-1] == [0.0001, 10, 1000, "no", True, "12:30", "2026-01-01", "5", None, -math.inf]
    assert math.isnan(values[-1])


def test_keys_are_text_as_written():
    assert list(parsed("{no: 1, 2030: 1, 007: 1, null: 1, 1.10: 1, '<<': 1}")) == [
        "no",
        "2030",
        "007",
        "null",
        "1.10",
        "<<",
    ]


def test_merge_keys_yield_to_own_keys_and_to_earlier_sources():
    assert parsed("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 0, <<: [*a, *b]}")["c"] == {"x": 0, "y": 1, "z": 2}


def test_json_with_tabs_and_escapes():
    content = {"🔋 \\ud83d\\ude00": [1e-7, None, math.inf], "a": {"b": "ä"}}
    assert parsed(json.dumps(content, indent="\t")) == content


@pytest.mark.parametrize("text", ["a:\n\tb:\n\t\tc: 1\n", "a:\n\xa0\xa0b:\xa0{c: 1}\n", "---\na: {b: {c: 1}}\n---\n"])
def test_tabs_no_break_spaces_and_markers(text):
    assert parsed(text) == {"a": {"b": {"c": 1}}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes("Wärme: 1\r\n".encode(encoding))
    assert read_document(tmp_path / "a.yaml")[0].plain() == {"Wärme": 1}


def test_a_code_page_is_never_guessed_silently(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_bytes("Wärme: 1".encode("cp1252"))
    root, (warning,) = read_document(path)
    assert root.plain() == {"Wärme": 1}
    assert "Windows-1252. If 'Wärme' is wrong" in warning
    path.write_bytes("a: 1  # тепло".encode("cp1251"))
    assert read_document(path)[1] == []
    path.write_bytes(("a: 1\n" + "тепло: 1").encode("cp1251"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_document(path)


LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("a: 1\nb: 2\na: 3", 3, "'a' is already in line 1"),
        ('{"a": 1,\n"a": 2}', 2, "already"),
        ("a:\n  b:\n    c: 1\n\td: 2", 4, "tab"),
        ("a: 1\nb: [1, 2\nc: 3", 3, "starts in line 2"),
        ("a: 1\nb: !!python/object/apply:os.getcwd []", 2, "plain data"),
        ("a: &a\n  b: *a", 2, "alias"),
        ("a: 1\n---\nb: 2", 3, "second document"),
        ("a: 1\nb: \x07", 2, "control characters"),
        pytest.param("[" * 100_000, 1, "FLOWSTORE_MAX_NESTING", id="deep"),
        pytest.param(LAUGHS, 8, "FLOWSTORE_MAX_VALUES", id="aliases"),
    ],
)
def test_faults_give_the_line(text, line, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_document(text)
    assert caught.value.line == line
