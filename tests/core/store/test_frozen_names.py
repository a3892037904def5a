"""A model that holds objects of relsens keeps its hash when their modules move."""

import pickle

import relsens as rs
from relsens.store.contents import Contents
from relsens.store.frozen_names import with_frozen_names

# pickle.dumps([rs.Normal, rs.Gumbel, rs.Formula], 4) in the release 3f9a3b4.
RELEASED = (
    b"\x80\x04\x95l\x00\x00\x00\x00\x00\x00\x00]\x94(\x8c&relsens.problem.distributions.fami"
    b"lies\x94\x8c\x06Normal\x94\x93\x94h\x01\x8c\x06Gumbel\x94\x93\x94\x8c\x17relsens.problem.for"
    b"mula\x94\x8c\x07Formula\x94\x93\x94e."
)


def test_a_pickle_has_the_bytes_that_the_release_gave():
    assert with_frozen_names(pickle.dumps([rs.Normal, rs.Gumbel, rs.Formula], 4)) == RELEASED


def test_a_pickle_of_several_frames_stays_whole():
    items = [rs.Normal, list(range(50_000)), bytes(100_000), rs.Formula, "relsens.other"]
    frozen = with_frozen_names(pickle.dumps(items, 4))
    assert b"relsens.problem.formula" in frozen
    assert pickle.loads(frozen) == items


def test_a_class_is_hashed_under_its_released_module():
    contents = Contents(None)
    parts = [*contents.parts(rs.Normal), *contents.further()]
    assert repr("relsens.problem.distributions.families") in parts
