# @package _global_
operator: {fields: 96, isochoric: 72}
