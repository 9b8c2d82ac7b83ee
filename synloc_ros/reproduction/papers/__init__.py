"""Every published result of the four papers, and our own targets, as seeded studies."""

from synloc_ros.reproduction.papers import car, dense_network, platoon, train

STUDIES = [*train.STUDIES, *car.STUDIES, *platoon.STUDIES, *dense_network.STUDIES]
