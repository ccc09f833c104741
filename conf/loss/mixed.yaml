kind: mixed
data_weight: 1.0
teacher_forcing: false
