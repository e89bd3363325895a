use bitmote_formats::positions::{Positions, load};

use crate::read;

pub fn ids(positions: &Positions) -> Option<Vec<u32>> {
    positions.ids.as_ref().map(|ids| ids.iter().collect())
}

#[test]
fn ids_are_kept_under_any_header() {
    for text in [
        "7 1.5 -2\n1 0 4\n",
        "7 1.5 -2 0\n1 0 4 0\n",
        "node,x,y\n7,1.5,-2\n1,0,4\n",
        "moteid x_location y_location\n7 1.5 -2\n1 0 4\n",
        "ID;X (m);Y (m)\n7;1,5;-2\n1;0;4\n",
        "Node ID X [m] Y [m]\n7 1.5 -2\n1 0 4\n",
        "Pos Y\tRoom\tPos X\tMote No.\n-2\tmain hall\t1.5\t7\n4\t\t0\t1\n",
        "room,Mote #,posX,posY\n\"Lab #3, east\",7.0,1.5,-2\nhall,0x1,0,4\n",
        "#,x,y\n7,1.5,-2\n1,0,4\n",
        "# Columns: y x id\n-2 1.5 7\n4 0 1\n",
        "% Two motes\n% id x y\n7 1.5 -2 % sink\n// the other\n1 0 4\n",
        "# x and y\n7 1.5 -2\n1 0 4\n",
        "# x y coordinates\n7 1.5 -2\n1 0 4\n",
        "sep=;\nX and Y of the lab\nid;x;y\n-;m;m\n7;1,5;-2\nid;x;y\n1;0;4\n;;\n",
        "id x y room\n7 1.5 -2\n1 0 4 hall\n",
        "Knoten;x;y\n7;1,5;-2\n1;0;4\n",
        "name x y\n7 1.5 -2\n1 0 4\n",
    ] {
        let positions = read(text, load).result.unwrap();
        assert_eq!(positions.points, [[0.0, 4.0, 0.0], [1.5, -2.0, 0.0]], "{text}");
        assert_eq!(ids(&positions), Some(vec![1, 7]), "{text}");
    }
    assert_eq!(ids(&read("1 21.5 23\n2 24.5 20\n3 19.5 19\n", load).silent()), Some(vec![1, 2, 3]));
}

#[test]
fn motes_without_ids_are_numbered_by_row() {
    for (text, phrase) in [
        ("0 0\n1.5 -2\n", ""),
        ("# Avrora\nnode0 0 0 0\nnode1 1.5 -2 0 0.3\n", "density"),
        ("b 0 0 0\na 1.5 -2 0\n", "numbered by row"),
        ("sink 0 0 0\n5 1.5 -2 0\n", "numbered by row"),
        ("Survey 2\n\nY, X, Room\n0, 0, main hall\n-2, 1.5,\n,,\n", "not used: `Room`"),
        ("x,y,sensor\n0,0,1\n1.5,-2,1\n", "numbered by row"),
        ("x,y,tag\n0,0,9\n1.5,-2,4\n", "name it `id`"),
    ] {
        let positions = read(text, load).saying(phrase);
        assert_eq!(
            (&positions.points[..], positions.ids),
            (&[[0.0; 3], [1.5, -2.0, 0.0]][..], None),
            "{text}"
        );
    }
}

#[test]
fn doubtful_readings_are_told() {
    read("0 0 0\n10 0 0\n20 0 0\n", load).saying("taken for ids and not for x");
    read("id,x (ft),y (ft)\n1,0,0\n", load).saying("stay in `ft`");
    read("1 37.871 -122.26\n2 37.872 -122.25\n", load).saying("look like degrees");
    read("id x y floor\n1 5 2\n", load).saying("shorter than the header");
    read("1,2\nx,y\n3,4\n", load).saying("input:1: numbers above the header");
}

#[test]
fn degrees_become_metres() {
    // At 60 degrees north, a degree is 55,800 m of longitude and 111,412 m of latitude.
    for text in [
        "id,lat,lon\n1,60,10\n2,60.001,10.001\n",
        "Latitude (°);Longitude (°)\n60;179,9995\n60,0010;-179,9995\n",
    ] {
        let points = read(text, load).saying("become metres").points;
        assert_eq!(points[0], [0.0; 3]);
        assert!((points[1][0] - 55.8).abs() < 0.01 && (points[1][1] - 111.412).abs() < 0.01, "{points:?}");
    }
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (text, line, phrase) in [
        ("4 0 0\n2 0 1\n4 1 1\n", 3, "mote 4 is placed twice, here and on line 1"),
        ("0 0\n1 1 1\n", 2, "3 field"),
        ("0 0\n1 far\n", 2, "`far`"),
        ("0.5 0 0\n", 1, "not a mote's number"),
        ("id,x,y\n1,0,0\nsink,1,1\n", 3, "`sink` is not a mote's number"),
        ("id,x,y\n4294967295,0,0\n", 2, "not a mote's number"),
        ("node,x,y\na,1,1\nTotal,1,1\n", 3, "totals"),
        ("x,x,y\n1,2,3\n", 1, "two columns"),
        ("x (m),y (ft)\n1,2\n", 0, "one unit"),
        ("lat,lon\n122,37\n", 2, "latitude"),
        ("# nothing\n", 0, "no positions"),
    ] {
        read(text, load).fails(line, phrase);
    }
}
