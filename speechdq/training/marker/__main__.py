from speechdq.training.marker.recipe import main

if __name__ == "__main__":
    main()
