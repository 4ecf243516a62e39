version: 1
cas:
  corp: {keys: ["sha256/HD4q3J0cnkgtDFQ5uIdiw409T1sykCVopV28oIDXrag="]}
maps:
  main:
    keys: ["map-4jaajwik4l5h+976af216+AefJPqpFMjigthIGm+WA8x5AY40eG5YlAiFsoXgYPK/o"]
    url: https://map.example.net
rules:
  - names: [example.com]
    highly_trusted: [corp]
    owner_policies: true
