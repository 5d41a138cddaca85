from benchmarks.accuracy.listening_quality import main

if __name__ == "__main__":
    main()
