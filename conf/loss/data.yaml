kind: data
teacher_forcing: false
