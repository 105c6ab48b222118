import pytest

from darkfigure.models.errors import InputError
from darkfigure.models.specs.job import parse_spec


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"reporting": {"rate": 45}}, "reporting.rate: A reporting rate must lie in (0, 1], and 45 does not"),
        ({"method": {"starts": 0}}, "method.starts: Input should be greater than or equal to 1"),
        ({"method": {"starts": [{"spread": 1}]}}, "method.starts.0: Unknown key 'spread'. Did you mean"),
        ({"seed": "x"}, "seed: Input should be a valid integer"),
        ({"seed": []}, "seed: Input should be a valid integer"),
    ],
)
def test_one_fault_is_one_line_that_names_the_users_own_key(spec, message):
    with pytest.raises(InputError) as refusal:
        parse_spec(spec)
    assert str(refusal.value).startswith(message)
    assert "\n" not in str(refusal.value)
