components:
    vivarium:
        public_health:
            population:
                - BasePopulation()
                - FertilityAgeSpecificRates()
            results:
                - ResultsStratifier()
                - MortalityObserver()

configuration:
    input_data:
        artifact_path: artifact.hdf
        input_draw_number: 0
    interpolation:
        order: 0
        extrapolate: True
    randomness:
        map_size: 1_000_000
        key_columns: ['entrance_time', 'age']
        random_seed: 0
    time:
        start: {year: 2020, month: 1, day: 1}
        end: {year: 2023, month: 1, day: 1}
        step_size: 28
    population:
        population_size: 10_000
        initialization_age_min: 0
        initialization_age_max: 100
        untracking_age: 100
    stratification:
        default: ['age_group', 'sex', 'current_year']
