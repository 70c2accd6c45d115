Actor({ { "answer" } }, -1, 1):think{ "double", 21 }
