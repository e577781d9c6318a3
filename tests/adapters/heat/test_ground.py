import pytest

import pp_bgm as bgm
from tests.nets import C, hourly, loop


@pytest.mark.parametrize(("ground_c", "said"), [([2, 5, 11], ["1 of 2 pipes", "up to 5 K"]), ([6] * 3, [])])
def test_a_ground_temperature_that_varies_is_said_to_count_with_its_mean(ground_c, said):
    mn = bgm.create_multinet(heat=loop(u=1.0))
    bgm.set_profiles(mn, C + hourly({"pipe.text_k.0": ground_c}))
    text = "".join(own for own in bgm.run_dispatch(mn, mode="CF-VT").assumptions if "its mean" in own)

    assert bool(text) == bool(said) and all(words in text for words in said)
