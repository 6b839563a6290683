from speechdq.training.classifier.recipe import main

if __name__ == "__main__":
    main()
