import pytest

from dsr_ros.io.files import decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["José", "Zoë", "ñ", "Å1"])
def test_a_short_text_with_an_accent_is_decoded_exactly(name, encoding):
    for text in (f"name: {name}\n", f"time,id,x,y\n0.1,{name},0.13,1\n"):
        assert decode(text.encode(encoding), "a file") == text
