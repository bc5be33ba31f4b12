from tps_sim.model.lights import Lights


def test_colours_fade_step_and_hold():
    red, blue, green = (200, 0, 0), (0, 0, 100), (0, 255, 0)
    lights = Lights.of([([1, 3, 3, 4], [red, blue, green, green]), ([2], [blue])])
    seen = {t: lights.at(t).tolist() for t in (0, 2, 2.999, 3, 99)}
    assert [tuple(both[0]) for both in seen.values()] == [red, (100, 0, 50), blue, green, green]
    assert {tuple(both[1]) for both in seen.values()} == {blue}
