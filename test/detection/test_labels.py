import pytest

from trafftrack_ros.detection.labels import class_named, classes_named

MEANT = {
    "car": "Car, cars, SUV, Pickup Truck, PickUp, car_(automobile), cab_(taxi), Limousine, police_cruiser, car_parked, "
    "object--vehicle--car, vehicle.car, PassengerCar, Car (stationary), race car/racing car, car_with_trailer",
    "van": "delivery_van_with_trailer, MiniVan, Ambulance, camper/camper vehicle/camping bus/motor home",
    "bus": "\uff42\uff55\uff53, school_bus, buses, bus_(vehicle), vehicle.bus.bendy, Coach",
    "truck": "Lorry, fire_engine, Truck w/Box, truck_heavy, trailer_truck, tractor-trailer, Truck 3-axle, light truck",
    "motorcycle": "motor, MotorBike, motor_scooter, dirt bike, human--rider--motorcyclist, awning-tricycle",
    "bicycle": "bike, Cyclist, cargo_bike_driver, bicyclist_with_trailer, person on a bike, e-scooter",
    "vehicle": "Land vehicle, motor_vehicle, other vehicle, object--vehicle--other-vehicle, tractor_(farm_equipment)",
    "person": "people, Person_sitting, Woman, rider, human.pedestrian.adult, bus driver, human--person--individual",
    None: "Vehicle registration plate, Bicycle wheel, Bicycle helmet, Car mirror, bus stop, toy car, Auto part, "
    "Stationary bicycle, car battery/automobile battery, elevator_car, railcar_(part_of_a_train), freight car, "
    "train_(railroad_vehicle), passenger_car_(part_of_a_train), handcart/pushcart/hand truck, water scooter, "
    "object--bike-rack, construction--flat--bike-lane, void--car-mount, void--ego-vehicle, object--vehicle--boat, "
    "object--traffic-light--pedestrians, marking--discrete--symbol--bicycle, pedestrian crossing, Human face, "
    "wheel of a car, mirror (car), car light, Vehicle Lot, DontCare, trailer, carrot, 7, ",
}


@pytest.mark.parametrize("meant", MEANT)
def test_a_label_means_what_its_last_noun_names(meant):
    assert {label: class_named(label) for label in MEANT[meant].split(", ") if class_named(label) != meant} == {}


def test_a_motor_is_an_engine_in_a_large_vocabulary_that_has_motorcycles():
    assert classes_named(["motor", "motorcycle", *["apple"] * 1200])[:2] == [None, "motorcycle"]
    assert classes_named(["car", "motor"]) == ["car", "motorcycle"]
