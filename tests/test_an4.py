"""The main job on real speech, with default settings."""

import sonant


def test_the_default_recipe_beats_the_published_triphone_result(data):
    an4 = data / "an4"
    model = sonant.train(an4, lexicon=an4 / "etc/an4.dic")
    result = sonant.score(an4, sonant.Recognizer(model, lm=an4 / "etc/an4.lm").transcribe_all(an4))
    assert model.left_out == {}
    assert result.words == 773
    assert result.wer <= 10.5
