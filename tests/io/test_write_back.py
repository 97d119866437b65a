import pytest

from resinet_jax.io.write_back import saved_like


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", ""), ("cp1252", ""), *((name, "\ufeff") for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le"))],
)
def test_new_text_is_saved_as_the_old_was(encoding, mark, line_end):
    def saved(text):
        return (mark + text).replace("\n", line_end).encode(encoding)

    assert saved_like(saved("Süd and north\nold\n"), "Süd and north\nnew\n") == saved("Süd and north\nnew\n")


def test_a_file_of_mixed_line_ends_gets_one_kind_and_keeps_its_end_mark():
    assert saved_like(b"a\r\nb\nc\r\n\x1a", "a\nb\nd\n") == b"a\r\nb\r\nd\r\n\x1a"
