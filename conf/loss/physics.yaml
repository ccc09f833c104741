kind: physics
teacher_forcing: false
