//! Small programs that use the hardware as real firmware does. They stand in for the tests in `field`, whose
//! images are not part of the project.

mod reprogramming;
